"""Search quality beside the peers: `python -m benchmarks.quality SUITE`.

A suite is any module of this package with a function `main(options)`; its name is the module's.
It lists `Task`s, hands them to `runner.collect`, and prints tables of the `Run`s that come back.
"""
