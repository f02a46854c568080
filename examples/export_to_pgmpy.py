"""Export the network, and ask pgmpy for what `query` does not give: a joint posterior."""

from pgmpy.inference import VariableElimination
from pgmpy.readwrite import BIFWriter

from skpolytree import PolytreeEstimator
from skpolytree.datasets import make_polytree

df, _ = make_polytree(2000, 6, random_state=0)
df = df.map({0: "no", 1: "yes"}.get)
estimator = PolytreeEstimator().fit(df)
model = estimator.to_pgmpy()

print(model.get_cpds("x5"))
print(VariableElimination(model).query(["x2", "x3"], {"x5": "yes"}, show_progress=False))
print(estimator.query("x2", {"x5": "yes"}))
print(str(BIFWriter(model))[:200])
