"""Learn the best polytree of scikit-learn's wine table, ask it a question, and export it."""

from sklearn.datasets import load_wine

from skpolytree import PolytreeEstimator

wine = load_wine(as_frame=True)
df = wine.data.assign(cultivar=wine.target_names[wine.target])

estimator = PolytreeEstimator(scoring_method="bdeu", n_bins=3).fit(df)

print("\nArcs:")
for parent, child in estimator.edges_:
    print(f"  {parent} -> {child}")
print(f"\nBDeu score:  {estimator.structure_score_:.4f}")
print(f"Upper bound: {estimator.upper_bound_:.4f}")
print(f"Proved optimal among polytrees with at most 2 parents a variable: {estimator.optimal_}")

print("\nThe cultivar of a wine with 13.9% alcohol:")
print(estimator.query("cultivar", {"alcohol": 13.9}).round(3).to_string())

model = estimator.to_pgmpy()
print(f"\nIn pgmpy: {model}")
