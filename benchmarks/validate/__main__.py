from benchmarks.common import dispatch

dispatch("validate", ("strangers", "koutlis", "lehnertz", "kotiuchyi", "alerts", "stationary", "studies"))
