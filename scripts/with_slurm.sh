#!/bin/sh
# Runs a command beside a one-node Slurm of its own: with_slurm.sh COMMAND...
# It needs root, and Debian's slurmctld, slurmd, slurm-client, munge and iproute2. In namespaces of
# their own, the daemons have only a loopback interface, and end with the command.
set -eu
if [ $$ != 1 ]; then
    exec unshare --net --uts --pid --mount-proc --kill-child "$0" "$@"
fi
ip link set lo up
# With 127.0.0.1 alone, glibc tells Slurm that there is no IPv4.
ip address add 127.0.0.2/8 dev lo
hostname localhost

state=$(mktemp -d)
trap 'rm -rf "$state"' EXIT
chmod 755 "$state"
export SLURM_CONF="$state/slurm.conf" QUASIGRID_TEST_SLURM=1
cat > "$SLURM_CONF" <<END
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
AuthInfo=socket=$state/munge.socket
StateSaveLocation=$state
SlurmdSpoolDir=$state/spool
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
SlurmctldLogFile=$state/slurmctld.log
SlurmdLogFile=$state/slurmd.log
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2
PartitionName=short Nodes=localhost Default=YES State=UP
END
mungekey --create --keyfile "$state/munge.key"
munged --key-file "$state/munge.key" --socket "$state/munge.socket" --pid-file "$state/munge.pid" \
    --log-file "$state/munge.log" --seed-file "$state/munge.seed"
slurmctld
slurmd

tries=0
until sinfo --noheader --format=%T | grep -qx idle; do
    if [ $((tries += 1)) = 30 ]; then
        tail "$state"/*.log
        echo "Slurm did not start" >&2
        exit 1
    fi
    sleep 1
done
"$@"
