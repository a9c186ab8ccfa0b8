from benchmarks.common import dispatch

dispatch("reliability", ("restarts", "soak", "weeks", "ward"))
