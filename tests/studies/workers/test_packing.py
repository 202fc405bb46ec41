import importlib
import subprocess
import sys
import threading

from banditinf.studies.workers.packing import pack, users_code_by_value

NOTEBOOK = """
@bi.compiled
def shift():
    return SHIFT

SHIFT = 3
def report():
    return shift(), is_compiled(shift), own.value()
"""


def test_a_notebooks_code_reaches_another_process_as_it_stands_here(tmp_path, monkeypatch):
    (tmp_path / "own_module.py").write_text("VALUE = 1\ndef value():\n    return VALUE\n")
    monkeypatch.syspath_prepend(tmp_path)
    cells = {"__name__": "__main__", "own": importlib.import_module("own_module")}
    exec("import banditinf as bi\nfrom banditinf.jit import is_compiled" + NOTEBOOK, cells)
    cells["own"].VALUE = 2  # No longer what its file says.
    with users_code_by_value():
        packed = pack(cells["report"])
    program = "import pickle, sys; print(pickle.load(sys.stdin.buffer)())"
    output = subprocess.check_output([sys.executable, "-c", program], input=packed)
    assert output.strip() == b"(3, True, 2)"


def test_what_cannot_be_sent_stays_in_this_process():
    assert pack(threading.Lock()) is None
