#!/bin/busybox sh
# The guest's first process: loads the drivers, runs the job from qemu.ts and reports its result.
# A step that fails ends this script, and so the guest, with no result.
set -e
/bin/busybox --install -s /bin
export PATH=/bin HOME=/tmp

mkdir -p /proc /sys /dev /tmp /etc
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs devtmpfs /dev
ln -s /proc/self/fd /dev/fd
mkdir /dev/pts
mount -t devpts devpts /dev/pts
stty -onlcr
ip link set lo up
echo '127.0.0.1 localhost' >/etc/hosts

for module in /modules/*; do
  # One dummy controller is for the serial gadget, and one for qemu_adapter.c.
  case $module in *dummy_hcd*) insmod "$module" num=2 ;; *) insmod "$module" ;; esac
done
for device in ttyUSB0 ttyUSB1 ttyACM0 ttyGS0; do
  timeout 60 sh -c "until [ -e /dev/$device ]; do sleep 0.1; done" ||
    { echo "/dev/$device did not appear"; exit 1; }
done
# Until its first open has finished, cdc_acm hangs up when the carrier drops. Closing ttyGS0 leaves
# such a drop waiting for it, so this comes first.
stty -F /dev/ttyACM0 clocal

share() {
  mkdir -p "$2" && mount -t 9p -o ro,trans=virtio,cache=loose,msize=512000 "$1" "$2"
}
job=$(cat /sys/firmware/qemu_fw_cfg/by_name/opt/job/raw)
# Through a pipe, as on a terminal Deno redraws its lines, which spoils a log.
mkfifo /output
cat /output &
printer=$!
if (eval "$job") </dev/null >/output 2>&1; then result='\020'; else result='\021'; fi
# A child that a test left running would hold the pipe open.
(sleep 10 && kill $printer) &
wait $printer || true

# Setting the console waits for its output. A byte N at port 0xf4 ends QEMU with the code 2N + 1.
stty -onlcr
printf "$result" | dd of=/dev/port bs=1 seek=$((0xf4)) 2>/dev/null
