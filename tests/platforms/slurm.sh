#!/usr/bin/env bash
# Runs the Slurm example on a real Slurm of one node. Arguments go to pytest.
# It needs root. Slurm lives in private namespaces, so no port, file or process of it outlasts this.
. "$(dirname "$0")/common.sh"
home=$ENVS/slurm

if [ "${1:-}" != --inside ]; then
    debian_packages iproute2
    # Unpacked and not installed, or Debian would start its daemons on this machine.
    if [ ! -x "$home/root/usr/sbin/slurmd" ]; then
        mkdir -p "$home/debs/partial"
        apt_get update
        apt_get install -y --download-only --reinstall --no-install-recommends \
            -o Dir::Cache::archives="$home/debs" slurmctld slurmd slurm-client slurm-wlm-basic-plugins
        for package in "$home"/debs/*.deb; do dpkg-deb --extract "$package" "$home/root"; done
        for daemon in "$home"/root/usr/sbin/slurm*-wlm; do ln -f "$daemon" "${daemon%-wlm}"; done
    fi
    [ -x "$home/venv/bin/python" ] || uv venv --python "$PYTHON" "$home/venv"
    uv pip install --python "$home/venv/bin/python" -r pyproject.toml "${test_tools[@]}"
    exec "${as_root[@]}" env ENVS="$ENVS" \
        unshare --net --mount --pid --uts --ipc --fork --kill-child --mount-proc \
        tests/platforms/slurm.sh --inside "$@"
fi
shift
[ $$ = 1 ] || { echo "--inside is for the private namespaces only." >&2; exit 1; }

mount -t overlay overlay -o "lowerdir=$home/root/usr:/usr" /usr
mount -t tmpfs tmpfs /run
state=/run/slurm
mkdir -p $state/{controller,node}
hostname compute
printf '127.0.0.1 localhost\n192.0.2.1 compute\n' >$state/hosts
mount --bind $state/hosts /etc/hosts
ip link set lo up
# Slurm looks up no name on a machine whose only interface is loopback.
ip link add near type veth peer name far
ip address add 192.0.2.1/24 dev near
ip link set near up
ip link set far up

# The node's name is no host name, as on many clusters.
export SLURM_CONF=$state/slurm.conf
cat >$SLURM_CONF <<CONF
ClusterName=test
SlurmctldHost=compute
SlurmUser=root
AuthType=auth/none
CredType=cred/none
MpiDefault=none
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
MessageTimeout=60
KillWait=60
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
NodeName=n1 NodeHostname=compute CPUs=8
PartitionName=all Nodes=n1 Default=YES State=UP
CONF

printf '#!/bin/sh\nexec "%s" -m asktell "$@"\n' "$home/venv/bin/python" >$state/asktell
install $state/asktell "$home/venv/bin/asktell"
export PATH=$home/venv/bin:$PATH:/usr/sbin PYTHONPATH=$PWD
slurmctld -D >$state/slurmctld.log 2>&1 &
slurmd -D -N n1 >$state/slurmd.log 2>&1 &
python -m pytest -p no:cacheprovider tests/platforms/slurm_jobs.py "$@" || {
    tail -n 15 $state/*.log
    exit 1
}
