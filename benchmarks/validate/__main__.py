from benchmarks.common import dispatch

dispatch(
    "validate", ("strangers", "heads", "sides", "koutlis", "lehnertz", "kotiuchyi", "alerts", "stationary", "studies")
)
