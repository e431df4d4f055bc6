# Needs ZeroMQ and msgpack-c. On Debian: apt install libzmq3-dev libmsgpack-dev
# From msgpack-c 6 on, its library has another name: make MSGPACK=-lmsgpack-c
MSGPACK ?= -lmsgpackc
CFLAGS ?= -O2 -Wall -Wextra
LDLIBS = -lzmq $(MSGPACK) -lm -pthread

worker: worker.c
