"""The study of planted faults takes minutes. This keeps its catalogue in step with the source."""

from support import ROOT
from validation.faults import FAULTS, locate, read_sources


def test_each_fault_has_one_place_and_a_test():
    sources = read_sources(ROOT / "lmssim")
    for group in FAULTS.values():
        for fault in group:
            locate(fault, sources)
            file, function = fault.node_id.partition("[")[0].split("::")
            assert f"def {function}(" in (ROOT / file).read_text("utf-8"), fault.name
