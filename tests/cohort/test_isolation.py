import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

from sfddr.cohort.isolation import isolated


def test_each_thread_hears_its_own_warnings_however_often_they_come():
    together, before = threading.Barrier(2), (warnings.showwarning, list(warnings.filters))

    def task(name):
        with isolated() as heard:
            together.wait()
            for _ in range(2):
                warnings.warn(name, stacklevel=1)
            together.wait()
        return heard

    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(task, "ab")) == [["a", "a"], ["b", "b"]]
    assert (warnings.showwarning, warnings.filters) == before
