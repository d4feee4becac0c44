"""Time and peak memory, each measured in a process of its own."""

import os
import pickle
import subprocess
import sys
import tempfile
import time
import timeit
from dataclasses import dataclass


@dataclass
class Result:
    seconds: float
    megabytes: float
    answer: object = None


def command(*arguments, cwd=None, repeat=1):
    """A command's best wall time, the peak memory of its largest process, and its output."""
    results = []
    for _ in range(repeat):
        with tempfile.TemporaryFile() as output:
            start = time.perf_counter()
            process = subprocess.Popen(arguments, cwd=cwd, stdout=output)
            _, status, usage = os.wait4(process.pid, 0)
            seconds, process.returncode = time.perf_counter() - start, status
            if status:
                raise SystemExit(f"{' '.join(map(str, arguments))} failed")
            output.seek(0)
            unit = 1 if sys.platform == "darwin" else 1024
            results.append(Result(seconds, usage.ru_maxrss * unit / 1e6, output.read()))
    return min(results, key=lambda result: result.seconds)


def workload(name, *arguments):
    """The best time of one of `workloads`, with its answer."""
    run = command(sys.executable, "-W", "ignore", "-m", __name__, name, *map(str, arguments))
    seconds, answer = pickle.loads(run.answer)
    return Result(seconds, run.megabytes, answer)


def _time(name, *arguments):
    from . import workloads

    call = getattr(workloads, name)(*map(int, arguments))
    start = time.perf_counter()
    answer = call()
    seconds = time.perf_counter() - start
    if seconds < 3:
        number, _ = timeit.Timer(call).autorange()
        seconds = min(timeit.repeat(call, number=number, repeat=5)) / number
    sys.stdout.buffer.write(pickle.dumps((seconds, answer)))


if __name__ == "__main__":
    _time(*sys.argv[1:])
