from benchmarks.common import dispatch

dispatch("speed", ("peers", "pipeline", "growth", "kernel", "live", "memory", "dashboard"))
