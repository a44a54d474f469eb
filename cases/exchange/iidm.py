"""The versions of PowSyBl's IIDM. powerio reads up to 1.17, so XIIDM 1.18 is rewritten as that."""

import re
from xml.etree import ElementTree

from ..files.text import Source

_VERSION = re.compile(r'/schema/iidm/(?:equipment/)?1_(\d{1,3})"|"version"\s*:\s*"1\.(\d{1,3})"')
_SPACE = re.compile(r"(/schema/iidm/(?:equipment/)?1_)18\b")
_AS_OLDER = "save('case.xiidm', 'XIIDM', {'iidm.export.xml.version': '1.17'})"
# What 1.17 calls the voltage target, the reactive target and the switch between the two.
_NAMES = {
    "generator": ("targetV", "targetQ", "voltageRegulatorOn"),
    "battery": ("", "targetQ", ""),
    "shuntCompensator": ("targetV", "", "voltageRegulatorOn"),
    "vscConverterStation": ("voltageSetpoint", "reactivePowerSetpoint", "voltageRegulatorOn"),
    "staticVarCompensator": ("voltageSetpoint", "reactivePowerSetpoint", "regulating"),
}


def readable_xml(source: Source) -> str:
    # The text is decoded already, whatever its declaration says.
    text = re.sub(r"\A\s*<\?xml[^>]*>", "", source.text)
    if check_version(source, 18) < 18:
        return text
    if "<!DOCTYPE" in text:
        raise source.error(1, "IIDM has no DOCTYPE. Remove it.")
    try:
        root = ElementTree.fromstring(_SPACE.sub(r"\g<1>17", text))
        for element in root.iter():
            _as_before(element)
        return ElementTree.tostring(root, "unicode")
    except (ElementTree.ParseError, RecursionError) as error:
        raise source.error(
            getattr(error, "position", [1])[0],
            f"this is not valid XML ({error}), so it may be truncated. Save it again.",
        ) from None


def check_version(source: Source, newest: int) -> int:
    """The file's minor version, or 0 where it shows none."""
    match = _VERSION.search(source.text[:100_000])
    version = int(match[1] or match[2]) if match else 0
    if version > newest:
        raise source.error(
            1,
            f"this is IIDM 1.{version}, and in this format versions up to 1.{newest} can be read. "
            f"Write an older one with pypowsybl's {_AS_OLDER}.",
        )
    return version


def _as_before(element: ElementTree.Element) -> None:
    """1.18 moves voltage control into an element of its own. Only a generator's is kept."""
    space, _, kind = element.tag.rpartition("}")
    element.attrib.pop("detectionKind", None)
    control = element.find("{*}voltageRegulation")
    settings = {} if control is None else control.attrib
    if control is not None:
        element.remove(control)
    if kind.startswith("ratioTapChanger"):
        element.set("regulating", "false")
    if kind not in _NAMES:
        return
    holds = settings.get("mode") == "VOLTAGE" and settings.get("regulating") == "true"
    holds &= kind == "generator"
    local, reactive = (element.attrib.pop(f"localTarget{letter}", "") for letter in "VQ")
    voltage = settings.get("targetValue", local) if holds else local
    values = voltage, reactive or "0", str(holds).lower()
    element.attrib |= {name: v for name, v in zip(_NAMES[kind], values, strict=True) if name and v}
    if holds and control is not None and (terminal := control.find("{*}terminalRef")) is not None:
        terminal.tag = f"{space}}}regulatingTerminal"
        element.insert(0, terminal)
