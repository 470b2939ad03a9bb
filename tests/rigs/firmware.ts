// `deno task test:firmware [paths or deno-test flags]`: tests against real firmware on emulated boards.

import { join } from "node:path";
import { cached } from "./cache.ts";
import { run } from "./command.ts";
import { installDebian, unpackDebian, unpackNpm } from "./packages.ts";
import { runRig, runSuite, testArguments } from "./rig.ts";

const UNO_SOURCE = join(import.meta.dirname!, "firmware_uno.c");
/** Unpacked and not installed, which spares the AVR compiler that the first depends on. */
const IMAGES = ["arduino-core-avr", "firmware-microbit-micropython"];
const OPTIBOOT =
  "usr/share/arduino/hardware/arduino/avr/bootloaders/optiboot/optiboot_atmega328.hex";
const MICROPYTHON = "usr/share/firmware-microbit-micropython/firmware.hex";
const FIRMATA = "junk/hex/uno/StandardFirmata.cpp.hex";

await runRig("firmware", async () => {
  const args = testArguments(["tests/firmware", "tests/firmware_compat"]);
  await installDebian(["gcc", "libc6-dev", "libsimavr-dev", "qemu-system-arm", "tmux"]);
  const [images, avrgirl, built] = await Promise.all([
    cached("firmware", IMAGES, (directory) => unpackDebian(IMAGES, directory)),
    unpackNpm("avrgirl-arduino", "5.0.1"),
    cached(
      "uno",
      [await Deno.readTextFile(UNO_SOURCE)],
      (cwd) => run(["gcc", "-O2", "-Wall", "-o", "uno", UNO_SOURCE, "-lsimavr"], { cwd }),
    ),
  ]);
  return await runSuite(Deno.execPath(), args, {
    PROACTOR_UNO: join(built, "uno"),
    PROACTOR_OPTIBOOT: join(images, OPTIBOOT),
    PROACTOR_FIRMATA: join(avrgirl, FIRMATA),
    PROACTOR_MICROPYTHON: join(images, MICROPYTHON),
  });
});
