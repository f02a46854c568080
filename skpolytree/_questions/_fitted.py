"""A model that is ready for questions."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.utils import gen_batches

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
from .._fitting import Mixture, Model, check_parameters
from .._network import MOST_COMPONENTS, Evidence, Inference, InferenceWithClass, MixtureInference
from .._utils._rows import Rows
from .._utils._typing import Bools, Floats, Ints

_CELLS_PER_BATCH = 4_000_000


@dataclass(frozen=True)
class Asked:
    """The evidence of a question, read."""

    case: Case  # with a row for each row of a table
    columns: dict[int, Any]  # of a table
    index: pd.Index | None  # None for a dict

    @property
    def evidence(self) -> Evidence:
        return Evidence(self.case.rows, 0, self.case.likelihoods)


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
        Of all variables. A classifier's class is the last.
    parts : list of Inference
        Of each network, on the table's columns alone.
    """

    def __init__(self, model: Model | Mixture) -> None:
        self.model, self.encoder = model, model.encoder
        self.parts = [Inference(network) for network in model.networks]
        self.inference: Inference | MixtureInference = self.parts[0]
        if target := model.target:
            classes = pd.Index(target.classes)
            self.encoder = model.encoder.with_labels(
                target.label, classes.tolist(), str(classes.dtype)
            )
            self.inference = InferenceWithClass(self.parts[0], model.prior)
        elif len(self.parts) > 1:
            self.inference = MixtureInference(self.parts, model.prior)

    def single(self, question: str) -> Model:
        """The model, for a question that makes no sense for a mixture."""
        if isinstance(self.model, Mixture):
            raise NotOneNetworkError(question)
        return self.model

    @property
    def has_joint_mode(self) -> bool:
        """Whether inference can maximise over all variables at once."""
        return len(self.parts) == 1 and not self.encoder.is_continuous.any()

    def encode(self, table: Table) -> Rows:
        """Encode a table that has the columns of `fit`."""
        return self._encode(self.model.encoder, dict(enumerate(table.columns)), table, "state")

    def ask(self, evidence: Any, missing_as: str, ignored: Collection[int] = ()) -> Asked:
        """Read a dict, or a table of any of the columns in which some are ignored."""
        check_parameters(missing_as=missing_as)
        if is_single(evidence):
            return Asked(encode_case(self.encoder, evidence, missing_as), {}, None)
        table = read_table(evidence, may_lack_columns=True)
        columns = columns_by_variable(self.encoder, table, len(self.model.encoder.labels))
        columns = {variable: each for variable, each in columns.items() if variable not in ignored}
        return Asked(
            Case(self._encode(self.encoder, columns, table, missing_as), {}, {}),
            columns,
            table.index,
        )

    def batches(self, n_rows: int, variables: Collection[int]) -> Iterator[slice]:
        """Spans of rows that are few enough to hold these variables' posteriors at once."""
        n_cells = len(self.encoder.labels) + int(self.encoder.n_states[list(variables)].sum())
        return gen_batches(n_rows, 1 + _CELLS_PER_BATCH // (n_cells * len(self.model.prior)))

    def summarise(
        self,
        evidence: Evidence,
        index: pd.Index | None,
        summaries: Mapping[int, Callable[[Any], NDArray[Any]]],
        *,
        only_missing: bool = False,
        needs_shape: bool = False,
    ) -> dict[int, NDArray[Any]]:
        """What some functions make of their variables' posteriors: in all rows, or in those where
        the variable is missing. Numbers come as whole mixtures if they or their columns need that.
        """
        parts: dict[int, list[NDArray[Any]]] = {variable: [] for variable in summaries}
        for span in self.batches(evidence.rows.n_rows, summaries) if summaries else ():
            some = evidence.take(span)
            posteriors, log_evidence = self.inference.posteriors(some, list(summaries))
            check_possible(log_evidence, None if index is None else index[span])
            for (variable, summary), posterior in zip(summaries.items(), posteriors, strict=True):
                if only_missing:
                    posterior = posterior[some.rows.codes[variable] == MISSING]
                parts[variable].append(summary(posterior))
        found = {variable: np.concatenate(own) for variable, own in parts.items()}
        for variable in summaries.keys() & self.encoder.continuous.keys():
            if needs_shape or self.encoder.columns[variable].needs_shape:
                is_kept = (evidence.rows.codes[variable] == MISSING) | (not only_missing)
                is_mixture = self.inference.may_be_mixture(evidence.rows, variable)
                place = np.cumsum(is_kept) - 1
                for rows in in_small_batches(
                    np.flatnonzero(is_mixture & is_kept), self.model.prior.size
                ):
                    posterior, _ = self.inference.components(evidence.take(rows), variable)
                    found[variable][place[rows]] = summaries[variable](posterior)
        return found

    def _encode(
        self, encoder: Encoder, columns: dict[int, Any], table: Table, missing_as: str
    ) -> Rows:
        rows = encoder.encode(columns, len(table.index), missing_as)
        warn_of_unseen(encoder, columns, rows.codes, self._matters)
        return rows

    @cached_property
    def _matters(self) -> Bools:
        """Which variables tell anything about another, or about the class or component."""
        matters = np.full(len(self.encoder.labels), len(self.parts) > 1 or bool(self.model.target))
        n_rows = self.model.total_weight
        for variable, column in self.model.encoder.of_kind(LabelColumn).items():
            is_name = is_identifier(len(column.labels), n_rows, MOST_UNBINNED)
            matters[variable] &= column.n_states > 1 and not is_name
        for network in self.model.networks:
            matters[np.array(network.arcs, np.int64).ravel()] = True
        return matters


def in_small_batches(rows: Ints, n_networks: int) -> list[Ints]:
    """Few enough at a time to hold the largest mixture for each, from several networks."""
    size = 1 + _CELLS_PER_BATCH // (2 * MOST_COMPONENTS * min(n_networks, 4))
    return [rows[first : first + size] for first in range(0, len(rows), size)]


def check_possible(log_evidence: Floats, index: pd.Index | None) -> None:
    """Raise for the first row of probability zero. Without an index, the row is a dict."""
    if len(impossible := np.flatnonzero(np.isneginf(log_evidence))):
        row = "" if index is None else f" in row {index[impossible[:1]].tolist()[0]!r}"
        raise ValueError(
            f"The evidence{row} has probability zero, so nothing follows from it. "
            "Fit with alpha above 0, which rules no combination out."
        )
