#!/usr/bin/env bash
# Usage: container.sh ROOT LAYER COMMAND...
# Runs a command, which may be systemd, as process 1 of the system in ROOT. Changes go to the directory LAYER,
# or to ROOT itself if that is empty. It stays in the caller's network namespace, and ends with SIGKILL.
set -euo pipefail

if (($$ != 1)); then
    exec unshare --mount --pid --uts --ipc --cgroup --kill-child "$0" "$@"
fi
root=$1 layer=$2
shift 2

if [[ -n $layer ]]; then
    mkdir -p "$layer"/{upper,work}
    mount -t overlay -o "lowerdir=$root,upperdir=$layer/upper,workdir=$layer/work" overlay "$root"
else
    mount --bind "$root" "$root"
fi
cd "$root"

# Whatever belongs to the whole machine is read-only, or absent.
mount -t proc proc proc
mount --bind -o ro proc/sys proc/sys
mount -t sysfs -o ro sysfs sys
mount -t cgroup2 cgroup2 sys/fs/cgroup
mount -t tmpfs -o mode=755 tmpfs run
mount -t tmpfs -o mode=755 tmpfs dev
mkdir dev/{net,pts,shm}
for device in null zero full random urandom tty net/tun; do
    cp -a "/dev/$device" "dev/$device"
done
mount -t devpts -o newinstance,ptmxmode=666 devpts dev/pts
ln -s pts/ptmx dev/ptmx
ln -s /proc/self/fd dev/fd

pivot_root . .
umount --lazy --no-canonicalize .
cd /
mount --make-rshared /
hash -r
export container=other PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin LC_ALL=C.UTF-8
exec setpriv --bounding-set=-sys_module,-sys_time,-sys_rawio,-sys_boot,-syslog,-audit_control,-audit_read "$@"
