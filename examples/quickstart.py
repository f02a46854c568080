"""Learn the best polytree of scikit-learn's wine table, and ask it a question through pgmpy."""

from pgmpy.inference import VariableElimination
from sklearn.datasets import load_wine

from skpolytree import PolytreeEstimator

wine = load_wine(as_frame=True)
df = wine.data.assign(cultivar=wine.target_names[wine.target])

print("Fitting. The first fit after installing also compiles, which takes up to half a minute.")
estimator = PolytreeEstimator(scoring_method="bdeu", n_bins=3).fit(df)

print("\nArcs:")
for parent, child in estimator.edges_:
    print(f"  {parent} -> {child}")
print(f"\nBDeu score:  {estimator.structure_score_:.4f}")
print(f"Upper bound: {estimator.upper_bound_:.4f}")
print(f"Proved optimal among polytrees with at most 2 parents a variable: {estimator.optimal_}")

print(f"\nThe cultivar of a wine with at least {estimator.bin_edges_['alcohol'][2]}% alcohol:")
inference = VariableElimination(estimator.to_pgmpy())
print(inference.query(["cultivar"], {"alcohol": "bin_2"}, show_progress=False))
