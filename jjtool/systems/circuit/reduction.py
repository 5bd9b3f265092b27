"""From Kirchhoff's laws to equations of motion with a unit mass, or a friction of its own, for each coordinate.

In the phases q of the spanning tree, the currents out of each branch's cut set add up to zero:

    M q'' + G q' + K q + supercurrents + source currents = noise.

Capacitances make M, conductances G, and inverse inductances K. A linear change of variables then removes the phases
that follow from the others, and makes M diagonal, and G too where there is no mass. Every phase becomes a row of
factors on the *variables*: the coordinates, then the phase of each voltage source, then each current source's current.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from jjtool.errors import SettingError
from jjtool.netlist.elements import Branch, Capacitor, CurrentSource, Inductor, JosephsonJunction, Netlist, Resistor
from jjtool.netlist.lines import KEY
from jjtool.support.wording import quoted
from jjtool.systems.circuit.topology import Role, SpanningTree, role_of
from jjtool.systems.lab_units import LabUnits
from jjtool.theory.lab import BOLTZMANN, HBAR, PAIR_CHARGE

#: The unit of time of every circuit, in seconds.
TIME_UNIT = 1e-12
MAX_COORDINATES = 256
#: The flux of one radian, Φ0 / 2π.
REDUCED_FLUX_QUANTUM = HBAR / PAIR_CHARGE
#: The unit of current of a circuit without junctions, in amperes.
_CURRENT_WITHOUT_JUNCTIONS = 1e-6
#: The largest critical current must lie between this many amperes and its inverse.
_ABSURD_CURRENT = 1e30
#: A sum that is smaller than this share of its terms is the rounding of a zero.
_NEGLIGIBLE = 1e-12

T = TypeVar("T", bound=Branch)


@dataclass(frozen=True, eq=False)
class Reduction:
    """A circuit's equations in normalized units. Each matrix has a row for each coordinate.

    With z for the variables, a coordinate x obeys  x'' = -friction z' - stiffness z - supercurrents + noise,  with zero
    in place of x'' if it has no inertia.
    """

    tree: SpanningTree
    branches: tuple[Branch, ...]  # the tree branch after which each coordinate is named
    inertial: int  # so many of the first coordinates have inertia
    sources: tuple[Branch, ...]  # the voltage sources, then the current sources
    tree_phases: np.ndarray  # a row for each branch of the tree
    friction: np.ndarray
    stiffness: np.ndarray  # the columns of the current sources hold minus the force per unit current
    noise: np.ndarray  # the diffusion matrix D, with <ξi(t) ξj(t')> = 2 Dij δ(t - t')
    inductor_currents: dict[str, np.ndarray]  # in units of current
    mass_unit: float  # it divides the equations: the first coordinate's mass, or its friction if none has a mass
    lab: LabUnits

    def phase(self, branch: Branch) -> np.ndarray:
        """Return the row of a branch's phase."""
        return self.phase_between(*branch.nodes)

    def phase_between(self, first: str, second: str) -> np.ndarray:
        return _product(self.tree.nodes[first][None] - self.tree.nodes[second], self.tree_phases).ravel()


def of_kind(netlist: Netlist, *kinds: type[T]) -> list[T]:
    """Return the netlist's branches of these kinds, without short circuits."""
    return [one for one in netlist.branches if isinstance(one, kinds) and role_of(one) is not Role.SHORT]


def reduced(netlist: Netlist, temperature: float) -> Reduction:
    """Return the equations of a netlist whose resistors have this temperature, unless they have their own."""
    tree = SpanningTree(netlist.branches)
    imposed, massive, massless, inductive = map(
        tree.numbers, (Role.VOLTAGE, Role.CAPACITIVE, Role.RESISTIVE, Role.INDUCTIVE)
    )
    if not (count := len(massive) + len(massless)):
        problem = "nothing in the circuit is free to move, as sources and inductors fix every phase"
        raise SettingError(KEY, f"{problem}; add a resistor, for instance in series with a voltage source.")
    if count > MAX_COORDINATES:
        problem = f"it has {count} coordinates, about one for each junction, capacitor, resistor and 0.5 ps of line"
        raise SettingError(KEY, f"{problem}, and may have {MAX_COORDINATES}; make it smaller.")
    strengths = [max(map(abs, one.harmonics)) for one in of_kind(netlist, JosephsonJunction)]
    current_unit = max(strengths, default=0.0) or _CURRENT_WITHOUT_JUNCTIONS
    if not 1 / _ABSURD_CURRENT < current_unit < _ABSURD_CURRENT:
        raise SettingError(
            KEY, f"its largest critical current is {current_unit:g} A; correct that junction or its model."
        )
    flux = REDUCED_FLUX_QUANTUM / current_unit

    capacitors = [one for one in netlist.branches if isinstance(one, Capacitor | JosephsonJunction)]
    resistors = [one for one in netlist.branches if isinstance(one, Resistor | JosephsonJunction) and one.resistance]
    inductors, currents = of_kind(netlist, Inductor), of_kind(netlist, CurrentSource)
    masses = np.diag([flux * one.capacitance / TIME_UNIT**2 for one in capacitors])
    conductances = np.diag([flux / one.resistance / TIME_UNIT for one in resistors])
    inverse_inductances = flux * _inverse_inductances(netlist, inductors)
    M, G, K = (
        _product(tree.rows(branches).T, values.reshape(len(branches), len(branches)), tree.rows(branches))
        for branches, values in ((capacitors, masses), (resistors, conductances), (inductors, inverse_inductances))
    )
    mass_unit = M[massive[0], massive[0]] if massive else G[massless[0], massless[0]]

    # Block elimination removes the mass coupling to the voltage sources, then the friction coupling of the massless
    # coordinates, and then the inductors' phases.
    phases = np.zeros((len(tree.branches), count + len(imposed) + len(currents)))
    source_incidence = np.hstack([np.zeros((len(tree.branches), count + len(imposed))), tree.rows(currents).T])
    phases[imposed, count : count + len(imposed)] = np.eye(len(imposed))
    phases[massive] = -_solved(M, massive, _product(M[massive], phases))
    phases[massive, : len(massive)] = _decoupling(M, massive) * mass_unit**0.5
    phases[massless] = -_solved(G, massless, _product(G[massless], phases))
    # The phase of a junction without capacitance contains neither a voltage source's phase nor a resistor's coordinate.
    # So a dc source gives it a steady force, and the free diffusion of a resistive node stays out of its well.
    junctions = [number for number in massless if isinstance(tree.branches[number], JosephsonJunction)]
    phases[junctions, count : count + len(imposed)] = 0.0
    junctions_last = sorted(massless, key=junctions.__contains__)
    decoupling = _decoupling(G, junctions_last)
    columns = [len(massive) + massless.index(number) for number in junctions_last]
    phases[np.ix_(junctions_last, columns)] = decoupling / np.diag(decoupling)
    phases[inductive] = -_solved(K, inductive, _product(K[inductive], phases) + source_incidence[inductive])

    # The force on a coordinate is each branch's current, times the factor of that coordinate in the branch's phase.
    onto_coordinates = phases[:, :count].T / mass_unit
    energy_unit = REDUCED_FLUX_QUANTUM * current_unit * mass_unit
    kelvins = np.array([temperature if one.temperature is None else one.temperature for one in resistors])
    noisy_rows = _product(tree.rows(resistors), phases[:, :count])
    thermal = conductances.reshape(len(resistors), len(resistors)) * kelvins * BOLTZMANN / energy_unit / mass_unit
    inductor_currents = _product(inverse_inductances, tree.rows(inductors), phases)
    return Reduction(
        tree,
        branches=tuple(tree.branches[number] for number in massive + massless),
        inertial=len(massive),
        sources=(*[tree.branches[number] for number in imposed], *currents),
        tree_phases=phases,
        friction=_product(onto_coordinates, G, phases),
        stiffness=_banded(_product(onto_coordinates, K, phases) + _product(onto_coordinates, source_incidence)),
        noise=_product(noisy_rows.T, thermal, noisy_rows),
        inductor_currents=dict(zip([one.name for one in inductors], inductor_currents, strict=True)),
        mass_unit=float(mass_unit),
        lab=LabUnits(current_unit, TIME_UNIT, float(energy_unit / BOLTZMANN)),
    )


def _inverse_inductances(netlist: Netlist, inductors: Sequence[Inductor]) -> np.ndarray:
    """Return the inverse of the matrix of self and mutual inductances."""
    numbers, factors = {one.name: number for number, one in enumerate(inductors)}, np.eye(len(inductors))
    for coupling in netlist.couplings:
        for name in (name for name in coupling.inductors if name not in numbers):
            raise coupling.line.error(f"there is no inductor {quoted(name)} with a value above zero; correct the name.")
        first, second = (numbers[name] for name in coupling.inductors)
        if factors[first, second]:
            raise coupling.line.error("it couples an inductor to itself, or a pair for the second time; remove it.")
        factors[first, second] = factors[second, first] = coupling.factor
    if netlist.couplings and not np.linalg.eigvalsh(factors)[0] > 1e-9:
        strongest = max(netlist.couplings, key=lambda coupling: abs(coupling.factor))
        problem = "with these coupling factors, the inductance matrix is singular or indefinite"
        raise strongest.line.error(f"{problem}; make them smaller.")
    sizes = np.sqrt([one.inductance for one in inductors])
    return np.asarray(np.linalg.inv(factors) / np.outer(sizes, sizes))


def _product(*matrices: np.ndarray) -> np.ndarray:
    """Return the product of the matrices, with exact zeros where its terms cancel. That keeps the couplings sparse."""
    product, size = matrices[-1], np.abs(matrices[-1])
    for matrix in matrices[-2::-1]:
        product, size = matrix @ product, np.abs(matrix) @ size
    return np.where(np.abs(product) > _NEGLIGIBLE * size, product, 0.0)


def _banded(stiffness: np.ndarray) -> np.ndarray:
    """Return the matrix without the couplings that are below the rounding of its other entries.

    Eliminating the inductors' nodes couples all coordinates that inductors join. Those couplings fall exponentially
    with the distance, so without the negligible ones a step's cost grows only linearly with the circuit's size.
    """
    count, sizes = len(stiffness), np.abs(stiffness)
    own = np.sqrt(np.diag(sizes))
    scales = np.hstack([np.outer(own, own), np.tile(sizes[:, count:].max(axis=0), (count, 1))])
    return np.where(sizes > _NEGLIGIBLE * scales, stiffness, 0.0)


def _solved(matrix: np.ndarray, numbers: list[int], right: np.ndarray) -> np.ndarray:
    """Return the solution for the square part of the matrix that has these rows and columns."""
    factor = _decoupling(matrix, numbers)
    return _product(factor, factor.T, right)


def _decoupling(matrix: np.ndarray, numbers: list[int]) -> np.ndarray:
    """Return the triangular U for which Uᵀ A U is the identity, where A has these rows and columns of the matrix.

    Unlike eigenvectors, it is the same on every machine, and it is diagonal if A is.
    """
    try:
        return np.asarray(np.triu(np.linalg.inv(np.linalg.cholesky(matrix[np.ix_(numbers, numbers)]).T)))
    except np.linalg.LinAlgError:
        problem = "the values of its elements differ by too many orders of magnitude to be solved for"
        raise SettingError(KEY, f"{problem}; replace the extreme ones by short or open circuits.") from None
