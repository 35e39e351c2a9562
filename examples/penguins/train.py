"""Trains boosted trees in a pipeline on the Palmer penguins, and writes the example's files beside this script."""
import sys
from pathlib import Path

import numpy as np
import onnx
import pandas as pd
from onnx import TensorProto, helper
from sklearn.compose import make_column_transformer
from sklearn.ensemble import GradientBoostingClassifier
from sklearn.impute import SimpleImputer
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

HERE = Path(__file__).parent
DATA = sys.argv[1] if len(sys.argv) > 1 else "/usr/lib/R/site-library/palmerpenguins/extdata/penguins.csv"
NUMBERS = ["bill_length_mm", "bill_depth_mm", "flipper_length_mm", "body_mass_g"]
TEXTS = ["island", "sex"]

table = pd.read_csv(DATA)[["species", *TEXTS, *NUMBERS]].fillna({"sex": "unknown"})
train, test = train_test_split(table, test_size=0.2, random_state=0, stratify=table.species)
columns = make_column_transformer((SimpleImputer(strategy="median"), NUMBERS), (OneHotEncoder(), TEXTS))
trees = GradientBoostingClassifier(n_estimators=20, max_depth=3, learning_rate=0.3, init="zero", random_state=0)
pipeline = make_pipeline(columns, trees).fit(train, train.species)
print(f"right on {(pipeline.predict(test) == test.species).sum()} of {len(test)} test rows")


def ml_node(op, inputs, outputs, **attributes):
    return helper.make_node(op, inputs, outputs, domain="ai.onnx.ml", **attributes)


def tree_attributes():
    """One tree for each round and class, as lists with an entry for each node or leaf."""
    nodes, leaves = [], []
    for number, ((_, target), estimator) in enumerate(np.ndenumerate(trees.estimators_)):
        tree = estimator.tree_
        for node, (yes, no) in enumerate(zip(tree.children_left, tree.children_right)):
            if yes >= 0:
                nodes.append((number, node, "BRANCH_LEQ", tree.feature[node], tree.threshold[node], yes, no))
            else:
                nodes.append((number, node, "LEAF", 0, 0.0, 0, 0))
                leaves.append((number, node, target, trees.learning_rate * tree.value[node].item()))
    names = [f"nodes_{name}" for name in "treeids nodeids modes featureids values truenodeids falsenodeids".split()]
    names += [f"class_{name}" for name in "treeids nodeids ids weights".split()]
    return {name: np.array(values).tolist() for name, values in zip(names, [*zip(*nodes), *zip(*leaves)])}


# With skl2onnx at hand, `to_onnx(pipeline, train[:1])` takes the place of all from here to `onnx.save`.
imputer, encoder = (step for _, step, _ in columns.transformers_[:2])
nodes = [
    helper.make_node("Concat", NUMBERS, ["numbers"], axis=1),
    ml_node("Imputer", ["numbers"], ["filled"], imputed_value_floats=imputer.statistics_, replaced_value_float=np.nan),
]
for name, categories in zip(TEXTS, encoder.categories_):
    nodes.append(ml_node("OneHotEncoder", [name], [f"{name}_marks"], cats_strings=list(categories), zeros=0))
    nodes.append(helper.make_node("Flatten", [f"{name}_marks"], [f"{name}_row"]))
nodes.append(helper.make_node("Concat", ["filled", *(f"{name}_row" for name in TEXTS)], ["features"], axis=1))
settings = {"classlabels_strings": list(trees.classes_), "post_transform": "SOFTMAX", **tree_attributes()}
nodes.append(ml_node("TreeEnsembleClassifier", ["features"], ["species", "probabilities"], **settings))

tensor, text, real = helper.make_tensor_value_info, TensorProto.STRING, TensorProto.FLOAT
inputs = [tensor(name, text if name in TEXTS else real, ["batch", 1]) for name in TEXTS + NUMBERS]
outputs = [tensor("species", text, ["batch"]), tensor("probabilities", real, ["batch", len(trees.classes_)])]
opsets = [helper.make_opsetid("", 15), helper.make_opsetid("ai.onnx.ml", 1)]
model = helper.make_model(helper.make_graph(nodes, "penguins", inputs, outputs), opset_imports=opsets)
onnx.checker.check_model(model)
onnx.save(model, HERE / "model.onnx")
train.to_csv(HERE / "train.csv", index=False, float_format="%g")
test.to_csv(HERE / "test.csv", index=False, float_format="%g")
