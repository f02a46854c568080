"""Learn the best polytree of scikit-learn's diabetes table, ask it a question, and export it."""

from sklearn.datasets import load_diabetes

from skpolytree import PolytreeEstimator

df = load_diabetes(as_frame=True, scaled=False).frame
df.columns = [
    "age", "sex", "bmi", "blood_pressure", "cholesterol", "ldl", "hdl", "cholesterol_to_hdl",
    "log_triglycerides", "glucose", "progression",
]  # fmt: skip

estimator = PolytreeEstimator(continuous="adaptive").fit(df)

print("\nArcs:")
for child, parents in estimator.parents_.items():
    if parents:
        print(f"  {' + '.join(parents)} -> {child}")
print(f"\nBIC score:   {estimator.structure_score_:.4f}")
print(f"Upper bound: {estimator.upper_bound_:.4f}")
print(f"Proved optimal among polytrees with at most 2 parents a variable: {estimator.optimal_}")

print("\nThe progression of the disease at a BMI of 32 and a blood pressure of 100:")
print(estimator.query("progression", {"bmi": 32, "blood_pressure": 100}).round(1).to_string())

model = estimator.to_pgmpy()
print(f"\nIn pgmpy: {model}")
