"""An order as a table, with the verdict on each row."""

from collections.abc import Iterator

import pandas as pd

from ..data import Ref
from ..errors import listed
from ..inputs.contents import heat_net_of, net_with
from ..inputs.start import with_clock_time
from ..inputs.study import Study
from ..naming import element_name, plural, sentence
from .actions import Check, Energise, Order, Row, Secure, SetHeat, SetLoad, SetTemperature
from .checks import Checks
from .effects import Effect, effects
from .wording import Line, Wording

_COLUMNS = [
    *("stage", "action", "element_type", "element", "name", "elements", "instruction"),
    *("ok", "min_vm_pu", "max_vm_pu", "max_loading_percent", "problem"),
    *("step", "time_h", "bus", "p_mw", "q_mvar", "set_kv"),
]
_LAST_COLUMNS = ["interrupts", "set_t_k"]  # after `time`, so that no column changes its place
_TYPES = {"element": "Int64", "bus": "Int64", "ok": bool, "step": "int64", "interrupts": "int64"}
_NAMED, _NAMED_IN_A_STAGE = 4, 12


def order_table(study: Study, order: Order, first: int = 0, goes_on: bool = False) -> pd.DataFrame:
    """In a recovery, the study begins at the step `first`, and another order may follow."""
    checks, wording, cells = Checks(study, order), Wording(study, first * study.step_h), []
    at_last = "until the next repair at least" if goes_on else "for the rest of the plan"
    for row, effect in zip(order.rows(), effects(order), strict=True):
        line, (verdict, problems) = wording.line(row), checks.after(row)
        step = first + row.step
        text = "; ".join([line.text, *_effect(study, wording, row, line, effect, at_last)])
        text = f"{wording.when(row.step * study.step_h)}: {text}." if step else f"{text}."
        starts = isinstance(row.action, Energise) and line.ref[0] != "ext_grid"
        refs = dict.fromkeys([line.ref, *effect.restored] if starts else [line.ref])
        is_of_heat = isinstance(row.action, SetTemperature)  # both nets have a table ext_grid
        net = heat_net_of(study) if is_of_heat else net_with(study, line.ref)
        cells.append(
            (
                *("operate" if row.step else line.stage, line.action, *line.ref),
                *(element_name(net, line.ref), ", ".join("{} {}".format(*ref) for ref in refs)),
                *(sentence(text), not problems, *verdict.vm_range, verdict.max_loading_percent),
                *(listed(problems), step, step * study.step_h, line.bus if line.bus >= 0 else None),
                *(line.power.real, line.power.imag, line.set_kv),
                *(len(effect.interrupted), line.set_t_k),
            )
        )
    index = pd.RangeIndex(1, len(cells) + 1, name="number")
    frame = pd.DataFrame(cells, columns=_COLUMNS + _LAST_COLUMNS, index=index).astype(_TYPES)
    timed = with_clock_time(
        frame[_COLUMNS], study.start, "time", frame.time_h - first * study.step_h
    )
    return timed.join(frame[_LAST_COLUMNS])


def _effect(
    study: Study, wording: Wording, row: Row, line: Line, effect: Effect, at_last: str
) -> Iterator[str]:
    def who(refs: list[Ref], most: int = _NAMED) -> str:
        if refs == [line.ref]:
            return "it"
        count = f"{len(refs)} {plural('consumer', len(refs))}"
        return f"{count} ({listed(map(wording.name, refs), most)})"

    if effect.dark:
        yield f"without supply behind it: {who(effect.dark)}"
    secures = isinstance(row.action, Secure) and row.action.check == Check.DAMAGE
    if secures and (dry := row.before.problem.shutoff.cut_off_by(line.ref)):
        yield f"without water meanwhile: {listed(map(wording.name, dry), _NAMED_IN_A_STAGE)}"
    for step, refs in effect.by_return().items():
        if step is None:
            span = at_last
        elif step == row.step:
            span = (
                "until a crew has worked on the line"
                if effect.waits_for_a_crew
                else "for a short break"
            )
        else:
            span = f"until {wording.when(step * study.step_h).removeprefix('at ')}"
        yield f"this interrupts {who(refs)} {span}"
    if effect.restored and not isinstance(row.action, SetLoad | SetHeat):
        most = _NAMED_IN_A_STAGE if line.stage == "pick up" else _NAMED
        yield f"this restores {who(effect.restored, most)}"
