"""Sample files for the readers' tests, all derived from the project's own Kundur case."""

import json
import re

import numpy as np
import powerio
import pytest

import gridinertia as gi
from gridinertia.cases.files.formats import read_case
from support import ROOT

MACHINES = """bus,id,H,MVA,D,xd,droop
1,1,6.5,900,0,0.3,0.05
2,1,6.5,900,0,0.3,0.05
3,1,6.175,900,0,0.3,0.05
4,1,6.175,900,0,0.3,0.05
"""
SITES = "bus,name,inertia,damping\n1,Zürich,2.5,1\n2,Genève,1.5,0.5\n3,Bern,4,2\n"
LINES = "from,to,weight\n1,2,3.5\n2,3,1.25\n"


class Samples:
    """The texts of the sample files, and ways to write, edit and load them."""

    machines, sites, lines = MACHINES, SITES, LINES

    def __init__(self, folder):
        self.folder = folder
        self.raw = (ROOT / "cases/data/kundur.raw").read_text()
        self.dyr = (ROOT / "cases/data/kundur.dyr").read_text()
        self.grid = gi.load("kundur")

    def write(self, name, content):
        path = self.folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def load(self, raw=None, dyr=None, machines=None, **options):
        files = [self.write("case.raw", self.raw if raw is None else raw)]
        if dyr is not False:
            files.append(self.write("case.dyr", self.dyr if dyr is None else dyr))
        if machines is not None:
            options["machines"] = self.write("machines.csv", machines)
        return gi.load(*files, **options)

    def network(self, text):
        return read_case(self.write("case.raw", text), None)

    def converted(self, form):
        text = powerio.emit(powerio.parse(ROOT / "cases/data/kundur.raw"), form).text
        return text.replace("powerio-bus-", "")

    @property
    def newest_xiidm(self):
        """Version 1.18, which has a generator's voltage control in an element of its own."""
        control = r'\1\2><iidm:voltageRegulation mode="VOLTAGE" regulating="true"/>'
        text = (
            self.converted("xiidm").replace("/1_17", "/1_18").replace(" targetV", " localTargetV")
        )
        text = text.replace(" targetQ", " localTargetQ")
        return re.sub(r'(<iidm:generator [^>]*) voltageRegulatorOn="true"([^>]*)>', control, text)

    def adding(self, raw=None, **records):
        """The RAW file with records added at the ends of the named sections."""
        raw = raw or self.raw
        for section, text in records.items():
            end = f"0 / END OF {section.upper().replace('_', ' ')} DATA"
            assert end in raw
            raw = raw.replace(end, f"{text}\n{end}")
        return raw

    def sections(self):
        """The RAW file's lines, as lists of fields, by section."""
        found, rows = {}, []
        for line in self.raw.splitlines()[3:-1]:
            if line.startswith("0 /"):
                found[line.split("END OF ")[1].split(" DATA")[0].lower()], rows = rows, []
            else:
                rows.append([word.strip() for word in line.split(",")])
        return found

    def revision(self, number, label=None):
        """The RAW file laid out as another revision, with no comments to name its sections."""
        parts = self.sections()
        if number <= 30:
            shunts = {row[0]: row[3:5] for row in parts.pop("fixed shunt")}
            parts["bus"] = [
                [*row[:4], *shunts.get(row[0], ["0.0", "0.0"]), *row[4:6], *row[7:9], row[6]]
                for row in parts["bus"]
            ]
            parts["branch"] = [row[:14] + row[15:] for row in parts["branch"]]
        if number <= 27:
            for row in parts["branch"]:
                row[9:9] = ["0.0", "0.0"]
            for row in parts["transformer"][::4]:
                parts["branch"].append([*row[:2], "'1'", "0", repr(0.15 / 9), *"00001000001"])
            parts["transformer"] = []
        if number == 23:
            loads = {row[0]: row[5:7] for row in parts.pop("load")}
            parts["bus"] = [
                [b[0], b[3], *loads.get(b[0], "00"), *b[4:7], *b[8:10], *b[1:3], b[7]]
                for b in parts["bus"]
            ]
        blocks = list(parts.values())[: 16 if number <= 30 else 17]
        if number >= 34:
            for row in parts["branch"]:
                row[6:6] = ["'LINE'", *["0.0"] * 9]
            for row in parts["transformer"][2::4]:
                row[3:3] = ["0.0"] * 9
                row.insert(17 if number >= 35 else len(row), "0")
            for row in parts["generator"] if number >= 35 else ():
                row.insert(8, "0")
                row.insert(19, "0")
            blocks.insert(5, [])
            if number == 36:
                blocks[3:4] = [[], blocks[3], [["'BREAKERS'", "''", "900"]]]
            blocks.insert(0, [["GENERAL", "THRSHZ=0.0001"]])
        body = "".join("".join(",".join(row) + "\n" for row in rows) + "0\n" for rows in blocks)
        return f"0,100.0,{number if label is None else label},0,0,60.0\nA title\n\n{body}"

    @property
    def matpower(self):
        parts = self.sections()
        loads = {row[0]: row[5:7] for row in parts["load"]}
        shunts = {row[0]: row[3:5] for row in parts["fixed shunt"]}
        matrices = {
            "bus": [
                [b[0], b[3], *loads.get(b[0], "00"), *shunts.get(b[0], "00"), b[4], *b[7:9], b[2]]
                for b in parts["bus"]
            ],
            "gen": [[g[0], *g[2:7], g[8], "1", *g[16:18]] for g in parts["generator"]],
            "branch": [[*b[:2], *b[3:6], *"000001"] for b in parts["branch"]]
            + [[*t[:2], "0", repr(0.15 / 9), *"0000101"] for t in parts["transformer"][::4]],
        }
        text = "function mpc = kundur\n% Kundur's case\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
        for name, rows in matrices.items():
            text += f"mpc.{name} = [\n" + "".join("\t".join(r) + ";\n" for r in rows) + "];\n"
        return text + "mpc.bus_name = {\n" + "".join(f"{b[1]};\n" for b in parts["bus"]) + "};\n"

    @property
    def rawx(self):
        parts = self.sections()
        parts["transformer"] = [[*t[:4], "2", "0.15", "900"] for t in parts["transformer"][::4]]
        fields = {
            "bus": "ibus name baskv ide area zone owner vm va",
            "load": "ibus loadid stat area zone pl ql",
            "fixed shunt": "ibus shntid stat gl bl",
            "generator": "ibus machid pg qg qt qb vs ireg mbase zr zx",
            "branch": "ibus jbus ckt rpu xpu bpu",
            "transformer": "ibus jbus kbus ckt cz x1_2 sbase1_2",
        }
        tables = {"caseid": {"fields": ["sbase", "rev", "basfrq"], "data": [100, 35, 60]}}
        for section, names in fields.items():
            rows = [row[: len(names.split())] for row in parts[section]]
            data = [[json.loads(word.replace("'", '"')) for word in row] for row in rows]
            table = {"fixed shunt": "fixshunt", "branch": "acline"}.get(section, section)
            tables[table] = {"fields": names.split(), "data": data}
        return json.dumps({"network": tables})

    @property
    def aux(self):
        """In both of PowerWorld's notations, with the branches in two blocks."""
        parts = self.sections()
        blocks = {
            "Substation (Number, Latitude, Longitude)": [["1", "47.5", "8.5"]],
            "Bus (Number, Name, NomkV, Vpu,\n Vangle, SubNumber)": [
                [*b[:3], *b[7:9], "1"] for b in parts["bus"]
            ],
            "DATA (Gen, [BusNum, GenID, GenMWSetPoint, GenMvrSetPoint, GenMVABase, GenUnitType])": [
                [*g[:4], g[8], "'ST (Steam Turbine)'"] for g in parts["generator"]
            ],
            "Load (BusNum, ID, SMW, SMvar)": [[*r[:2], *r[5:7]] for r in parts["load"]],
            "Shunt (BusNum, ID, MvarNom)": [[*r[:2], r[4]] for r in parts["fixed shunt"]],
            "DATA (BRANCH, [BusNum, BusNum:1, LineCircuit, LineR, LineX, LineC])": [
                row[:6] for row in parts["branch"]
            ],
            "Branch (BusNumFrom, BusNumTo, Circuit, XFMVABase, XFNomkVbaseFrom, XFNomkVbaseTo, "
            "Rxfbase, Xxfbase, Tapxfbase, TapFixedFrom, TapFixedTo)": [
                [*t[:2], "'1' 900 20 230 0 0.15 1 1 1"] for t in parts["transformer"][::4]
            ],
        }
        text = "SCRIPT\n{\nEnterMode(EDIT);\n}\n"
        for head, rows in blocks.items():
            body = "".join(" ".join(row).replace("'", '"') + " // a note\n" for row in rows)
            text += f'{head}\n{{\n{body}<SUBDATA Memo>\n}} "\n</SUBDATA>\n}}\n'
        return text

    def assert_same(self, grid, other=None, tolerance=1e-10):
        other = other or self.grid
        assert grid.labels == other.labels
        for name in ("laplacian", "classical", "conductance", "inertia", "damping"):
            ours, theirs = getattr(grid, name), getattr(other, name)
            if theirs is None:
                assert ours is None
            else:
                np.testing.assert_allclose(ours, theirs, atol=tolerance * abs(theirs).max(), rtol=0)


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    return Samples(tmp_path_factory.mktemp("samples"))
