"""A model that is ready for questions: it reads their evidence, and runs inference in batches."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._encoding import (
    MISSING,
    MOST_UNBINNED,
    Case,
    Encoder,
    LabelColumn,
    Table,
    columns_by_variable,
    encode_case,
    is_identifier,
    is_single,
    read_table,
    warn_of_unseen,
)
from .._fitting import Mixture, Model, Predictor, TrainingSummary, check_parameters
from .._network import (
    MOST_COMPONENTS,
    STATED_ERROR,
    CellProbabilities,
    Evidence,
    Inference,
    InferenceWithClass,
    JoinedMixtureInference,
    MixtureInference,
    Regression,
    within_ranges,
)
from .._utils._posteriors import Gaussians, Posterior
from .._utils._rows import Rows
from .._utils._typing import Bools, Floats, Ints
from .._utils._warn import warn_of_columns

_STRAY_EVIDENCE = (
    "[holds|hold] evidence as far out as the stray cells that fit left out, so it counts as "
    "unknown. Check its unit, or fit with a scale for the [column|columns] in a dict as continuous."
)
_ROUGH_RANGES = (
    "The ranges on {columns} are hard to integrate over together: a probability may be off by "
    "{error:.2g} or more, and a mean by twice as many deviations. Check that the ranges do not "
    "contradict each other, or give fewer of them, since one range is exact."
)
_STAND_IN_ROWS = 2000
_CELLS_PER_BATCH = 4_000_000

#: Turns a variable's posteriors in some rows into an array with one entry for each row.
Summary = Callable[[Any], NDArray[Any]]


@dataclass(frozen=True)
class Asked:
    """The evidence of a question, encoded. The user gave a dict for one case, or a table."""

    case: Case  # one row for a dict, or else the table's rows
    columns: dict[int, Any]  # the user's array for each variable of a table; empty for a dict
    index: pd.Index | None  # the table's; None for a dict

    @property
    def evidence(self) -> Evidence:
        return evidence_of(self.case)


def evidence_of(case: Case) -> Evidence:
    """Gather what inference needs of a case."""
    return Evidence(case.rows, strata=0, likelihoods=case.likelihoods, ranges=case.ranges)


class NotOneNetworkError(ValueError, AttributeError):
    """A mixture was asked for what only one network has."""

    def __init__(self, name: str) -> None:
        super().__init__(
            f"{name} describes one network, and this is a mixture of them. Ask one of its "
            f"components_, as in components_[0].{name}."
        )


class Fitted:
    """A model or a mixture, with what is derived from it once.

    Attributes
    ----------
    encoder, inference
        These cover all variables. A classifier's class is the last.
    parts : list of Inference
        One for each network, on the table's columns alone. Only a mixture has several.
    """

    def __init__(self, model: Model | Mixture) -> None:
        self.model = model
        self.encoder = model.encoder
        self.parts = [Inference(network) for network in model.networks]
        self.inference: Inference | MixtureInference = self.parts[0]
        if model.target:
            classes = pd.Index(model.target.classes)
            self.encoder = model.encoder.with_label_column(
                model.target.label, classes.tolist(), str(classes.dtype)
            )
            self.inference = InferenceWithClass(self.parts[0], model.prior)
        elif len(self.parts) > 1:
            self.inference = JoinedMixtureInference(self.parts, model.prior)

    def single_model(self, question: str) -> Model:
        """Get the one model. A mixture raises an error that names the method ``question``."""
        if isinstance(self.model, Mixture):
            raise NotOneNetworkError(question)
        return self.model

    @property
    def has_joint_mode(self) -> bool:
        """Whether inference can maximise over all variables at once."""
        return len(self.parts) == 1 and not self.encoder.is_continuous.any()

    @cached_property
    def regressions(self) -> list[dict[int, Regression]]:
        """For each network, the regression of each continuous variable. Never write to them."""
        return [
            {variable: network.regression(variable) for variable in network.moments}
            for network in self.model.networks
        ]

    @cached_property
    def cells(self) -> CellProbabilities:
        """What scores single cells, in a model without a target."""
        return CellProbabilities.of(self.model.networks, self.model.prior)

    @cached_property
    def predictor(self) -> Predictor:
        """What predicts and explains the target of a classifier or a regressor."""
        model = self.single_model("predict")
        assert model.target is not None
        return Predictor(self.parts[0], model.target, model.prior, model.calibration)

    @cached_property
    def training_summary(self) -> TrainingSummary:
        """What explanations know of the training rows. For an old file, seeded draws stand in."""
        summary = self.single_model("explain").summary
        if summary is not None:
            return summary
        nothing = Evidence(self.encoder.unknown_rows(1))
        drawn, _ = self.inference.draw(nothing, _STAND_IN_ROWS, np.random.RandomState(0))
        features = drawn.of_variables(list(range(len(self.model.encoder.labels))))
        return self.predictor.summarise(features, weights=None)

    def encode(self, table: Table, *, keep_strays: bool = False) -> Rows:
        """Encode a table that has the columns of `fit`, and warn of unseen values.

        Stray numbers become unknown, unless the rows are to be scored and so ``keep_strays``.
        """
        columns = dict(enumerate(table.columns))
        rows = self._encode(self.model.encoder, columns, table, missing_as="state")
        if not keep_strays:
            self.encoder.set_strays_aside(rows)
        return rows

    def read_case(self, evidence: Any, missing_as: str = "state") -> Case:
        """Read a dict of evidence, or None. A stray number is left out, with a warning."""
        case = encode_case(self.encoder, evidence, missing_as)
        warn_of_columns(_STRAY_EVIDENCE, self.encoder.set_strays_aside(case.rows))
        return case

    def ask(self, evidence: Any, missing_as: str, ignored: Collection[int] = ()) -> Asked:
        """Read a question's evidence: None, a dict, or a table of any of the columns.

        With ``missing_as="state"``, a gap counts as its column's state for gaps, if the column has
        one. With "unknown", a gap is always summed out. What a table holds for the ``ignored``
        variables is left out, but a dict is read in full. A value that `fit` never saw gives a
        warning in a table, and raises in a dict.
        """
        check_parameters(missing_as=missing_as)
        if is_single(evidence):
            return Asked(self.read_case(evidence, missing_as), columns={}, index=None)
        table = read_table(evidence, may_lack_columns=True)
        all_columns = columns_by_variable(self.encoder, table, len(self.model.encoder.labels))
        columns = {
            variable: array for variable, array in all_columns.items() if variable not in ignored
        }
        rows = self._encode(self.encoder, columns, table, missing_as)
        warn_of_columns(_STRAY_EVIDENCE, self.encoder.set_strays_aside(rows))
        return Asked(Case(rows, given={}, conditions={}), columns, table.index)

    def inference_for(self, evidence: Evidence) -> Inference | MixtureInference:
        """Get the inference that heeds all of some evidence, its ranges of numbers included.

        Warns if the answers given several ranges may miss the stated error.
        """
        if not evidence.ranges:
            return self.inference
        inference, error = within_ranges(self.inference, evidence)
        if error > STATED_ERROR:
            labels = [self.encoder.labels[variable] for variable in evidence.ranges]
            warn_of_columns(_ROUGH_RANGES, labels, error=error)
        return inference

    def are_extrapolated(self, evidence: Evidence) -> Bools:
        """Tell in which rows a number or a range lies outside its training range."""
        has_far_range = any(allowed.is_extrapolated for allowed in evidence.ranges.values())
        return self.encoder.are_outside_range(evidence.rows) | has_far_range

    def batches(self, n_rows: int, variables: Collection[int]) -> list[slice]:
        """Split the rows into spans short enough to hold these variables' posteriors at once."""
        n_posterior_cells = int(self.encoder.n_states[list(variables)].sum())
        cells_per_row = (len(self.encoder.labels) + n_posterior_cells) * len(self.model.prior)
        size = 1 + _CELLS_PER_BATCH // cells_per_row
        return [slice(first, min(first + size, n_rows)) for first in range(0, n_rows, size)]

    def summarise(
        self,
        evidence: Evidence,
        index: pd.Index | None,
        summaries: Mapping[int, Summary],
        *,
        only_missing: bool = False,
        needs_shape: bool = False,
    ) -> dict[int, NDArray[Any]]:
        """Infer the posteriors of some variables, and apply each variable's summary to them.

        Raises ValueError if a row of the evidence has probability zero.

        Parameters
        ----------
        index : Index or None
            Names the row in the error for impossible evidence. None for a dict.
        only_missing : bool
            Summarise a variable only in the rows where it is missing, and not in all.
        needs_shape : bool
            Give a continuous variable's summary the whole mixture of Gaussians, and not a single
            Gaussian of the same mean and variance. A column's own ``needs_shape`` does the same.

        Returns
        -------
        For each variable, an array with an entry for each row that is summarised.
        """
        if not summaries:
            return {}
        inference = self.inference_for(evidence)
        shaped = [
            variable
            for variable in summaries.keys() & self.encoder.continuous.keys()
            if needs_shape
            or self.encoder.columns[variable].needs_shape
            or variable in evidence.ranges
        ]
        if shaped and len(summaries) == 1 and not (only_missing or evidence.ranges):
            [(variable, summary)] = summaries.items()
            return {variable: self._summarise_shape(evidence, index, variable, summary)}
        batch_answers: dict[int, list[NDArray[Any]]] = {variable: [] for variable in summaries}
        for span in self.batches(evidence.rows.n_rows, summaries):
            batch = evidence.take(span)
            posteriors, log_evidence = inference.posteriors(batch, list(summaries))
            check_possible(log_evidence, None if index is None else index[span])
            is_outside = self.are_extrapolated(batch)
            for (variable, summary), posterior in zip(summaries.items(), posteriors, strict=True):
                is_extrapolated = is_outside
                if only_missing:
                    is_missing = batch.rows.codes[variable] == MISSING
                    posterior = posterior[is_missing]
                    is_extrapolated = is_outside[is_missing]
                if isinstance(posterior, Gaussians):
                    posterior = replace(posterior, is_extrapolated=is_extrapolated)
                batch_answers[variable].append(summary(posterior))
        answers = {variable: np.concatenate(arrays) for variable, arrays in batch_answers.items()}
        for variable in shaped:
            self._summarise_mixtures(
                inference, evidence, variable, summaries[variable], answers[variable], only_missing
            )
        return answers

    def _summarise_shape(
        self, evidence: Evidence, index: pd.Index | None, variable: int, summary: Summary
    ) -> NDArray[Any]:
        """Summarise one continuous variable's whole posterior, inferring each row only once.

        The evidence must have no ranges. ``index`` is as in `summarise`.
        """
        inference = self.inference
        is_mixture = inference.may_be_mixture(evidence.rows, variable)
        batches = in_small_batches(np.flatnonzero(is_mixture), self.model.prior.size)
        plain_rows = np.flatnonzero(~is_mixture)
        batches += [plain_rows[span] for span in self.batches(len(plain_rows), [variable])]
        answers = []
        posteriors: Sequence[Posterior]
        for rows in batches:
            batch = evidence.take(rows)
            if is_mixture[rows[0]]:
                *posteriors, log_evidence = inference.components(batch, variable)
            else:
                posteriors, log_evidence = inference.posteriors(batch, [variable])
            if log_evidence.min() == -np.inf:  # the first such row may be in another batch
                check_possible(inference.log_evidence(evidence), index)
            is_extrapolated = self.are_extrapolated(batch)
            [posterior] = posteriors
            assert isinstance(posterior, Gaussians)
            answers.append(summary(replace(posterior, is_extrapolated=is_extrapolated)))
        return np.concatenate(answers)[np.concatenate(batches).argsort(kind="stable")]

    def _summarise_mixtures(
        self,
        inference: Inference | MixtureInference,
        evidence: Evidence,
        variable: int,
        summary: Summary,
        answers: NDArray[Any],
        only_missing: bool,
    ) -> None:
        """Redo a continuous variable's answers from its whole posterior, where that is a mixture.

        ``answers`` changes in place. It has an entry for each row, or with ``only_missing`` for
        each row in which the variable is missing.
        """
        if only_missing:
            has_answer = evidence.rows.codes[variable] == MISSING
        else:
            has_answer = np.ones(evidence.rows.n_rows, dtype=bool)
        # For each row that has an answer: the index of that answer in `answers`.
        answer_of_row = np.cumsum(has_answer) - 1
        to_redo = np.flatnonzero(inference.may_be_mixture(evidence.rows, variable) & has_answer)
        for batch in in_small_batches(to_redo, self.model.prior.size):
            batch_evidence = evidence.take(batch)
            posterior, _ = inference.components(batch_evidence, variable)
            is_extrapolated = self.are_extrapolated(batch_evidence)
            posterior = replace(posterior, is_extrapolated=is_extrapolated)
            answers[answer_of_row[batch]] = summary(posterior)

    def _encode(
        self, encoder: Encoder, columns: dict[int, Any], table: Table, missing_as: str
    ) -> Rows:
        """Encode some of a table's columns, given by variable, and warn of unseen values."""
        rows = encoder.encode(columns, len(table.index), missing_as)
        warn_of_unseen(encoder, columns, rows.codes, self._is_informative)
        return rows

    @cached_property
    def _is_informative(self) -> Bools:
        """Whether each variable tells anything about another, or about the class or component."""
        has_class_or_components = len(self.parts) > 1 or bool(self.model.target)
        is_informative = np.full(len(self.encoder.labels), has_class_or_components)
        n_rows = self.model.total_weight
        for variable, column in self.model.encoder.of_kind(LabelColumn).items():
            if column.n_states <= 1 or is_identifier(len(column.labels), n_rows, MOST_UNBINNED):
                is_informative[variable] = False
        for network in self.model.networks:
            is_informative[np.array(network.arcs, np.int64).ravel()] = True
        return is_informative


def in_small_batches(rows: Ints, n_networks: int) -> list[Ints]:
    """Split row numbers into batches with room for the largest mixture of Gaussians in each row.

    Each of ``n_networks`` networks may contribute such a mixture; room is left for up to four.
    """
    batch_size = 1 + _CELLS_PER_BATCH // (2 * MOST_COMPONENTS * min(n_networks, 4))
    return [rows[first : first + batch_size] for first in range(0, len(rows), batch_size)]


def check_possible(log_evidence: Floats, index: pd.Index | None) -> None:
    """Raise ValueError for the first row of probability zero, whose ``log_evidence`` is -inf.

    ``index`` is only used to name that row in the message. It is None if the evidence was a dict.
    """
    impossible = np.flatnonzero(np.isneginf(log_evidence))
    if len(impossible):
        in_row = "" if index is None else f" in row {index[impossible[:1]].tolist()[0]!r}"
        raise ValueError(
            f"The evidence{in_row} has probability zero, so nothing follows from it. "
            "Fit with alpha above 0, which rules no combination out."
        )
