"""Export the network, and hand pgmpy raw values by way of `discretize`."""

from pgmpy.inference import VariableElimination
from pgmpy.readwrite import BIFWriter
from sklearn.datasets import load_iris

from skpolytree import PolytreeEstimator

iris = load_iris(as_frame=True)
df = iris.data.set_axis(["sepal_length", "sepal_width", "petal_length", "petal_width"], axis=1)
df["species"] = iris.target_names[iris.target]
estimator = PolytreeEstimator(n_bins=3).fit(df)
model, flower = estimator.to_pgmpy(), {"petal_length": 4.9, "sepal_width": 2.8}

print(VariableElimination(model).query(["species"], estimator.discretize(flower)))
print(estimator.query("species", flower))
print(str(BIFWriter(model))[:200])
