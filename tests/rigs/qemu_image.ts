// Builds the guest's kernel and initramfs from Debian's packages and this Deno.

import { basename, dirname, join } from "node:path";
import { cached } from "./cache.ts";
import { run } from "./command.ts";
import { installDebian, unpackDebian, withApt } from "./packages.ts";

/** In the order of loading. The real USB controller comes before the dummy, so it has bus 1. */
const MODULES = [
  "qemu_fw_cfg virtio_ring virtio virtio_pci_legacy_dev virtio_pci_modern_dev virtio_pci",
  "virtio_console",
  "netfs fscache 9pnet 9pnet_virtio 9p",
  "usb-common usbcore xhci-hcd xhci-pci usbserial ftdi_sio ch341 cp210x pl2303 usb_wwan option",
  "cdc-acm configfs udc-core dummy_hcd libcomposite u_serial usb_f_acm g_serial gadgetfs",
].flatMap((group) => group.split(" "));

/** Debian's current kernel, unpacked. */
function debianKernel(): Promise<string> {
  return cached("linux", [], async (directory) => {
    const depends = ["apt-cache", "depends", "linux-image-amd64"];
    const name = /Depends: (linux-image-\S+)/.exec(await withApt("a kernel", () => run(depends)));
    if (!name) throw new Error("Cannot get a kernel: apt has no linux-image-amd64");
    await unpackDebian([name[1]], directory);
  });
}

/** Gives a directory that holds `kernel` and `initramfs`. */
export async function guestImage(): Promise<string> {
  const init = await Deno.readTextFile(new URL("qemu_init.sh", import.meta.url));
  const firmware = join(import.meta.dirname!, "qemu_adapter.c");
  const inputs = [Deno.version.deno, init, await Deno.readTextFile(firmware), ...MODULES];
  return await cached("guest", inputs, async (directory) => {
    const files = (await run(["find", await debianKernel(), "-type", "f"])).split("\n");
    const fromKernel = (pattern: string) => {
      const file = files.find((path) => new RegExp(`^${pattern}$`).test(basename(path)));
      if (!file) throw new Error(`Debian's kernel has no ${pattern}`);
      return file;
    };
    const root = join(directory, "root");
    const add = async (source: string, target: string) => {
      await Deno.mkdir(dirname(join(root, target)), { recursive: true });
      await Deno.copyFile(source, join(root, target));
    };
    await add("/bin/busybox", "bin/busybox");
    await add(Deno.execPath(), "bin/deno");
    await installDebian(["gcc", "libc6-dev"]);
    await run([
      "gcc",
      "-O",
      "-Wall",
      "-static",
      "-pthread",
      "-o",
      join(root, "bin/adapter"),
      firmware,
    ]);
    const libraries = (await run(["ldd", Deno.execPath()])).match(/\/\S+/g) ?? [];
    for (const library of libraries) await add(library, library);
    for (const [index, name] of MODULES.entries()) {
      await add(fromKernel(`${name}\\.ko`), `modules/${String(index).padStart(2, "0")}-${name}.ko`);
    }
    await Deno.writeTextFile(join(root, "init"), init, { mode: 0o755 });
    await run(["sh", "-c", "find . | busybox cpio -o -H newc > ../initramfs"], { cwd: root });
    await Deno.remove(root, { recursive: true });
    await Deno.copyFile(fromKernel("vmlinuz-.*"), join(directory, "kernel"));
  });
}
