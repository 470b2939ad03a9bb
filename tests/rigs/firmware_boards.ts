// The emulated boards of `deno task test:firmware`.

import { createSubprocessExec, openSerial } from "../../mod.ts";
import { createVirtualPair } from "../../transport/testing/mod.ts";
import { openWire } from "./pty.ts";

const STEP_MS = 4;
const FLASH_SIZE = 0x8000;
/** Debian's Optiboot is 20 bytes too long for its usual place, 0x7e00. It runs from anywhere. */
const BOOTLOADER = 0x7c00;

function fromRig(name: string): string {
  const path = Deno.env.get(`PROACTOR_${name}`);
  if (!path) throw new Error("This test needs its rig: run it with `deno task test:firmware`");
  return path;
}

/** The path of StandardFirmata for the Uno, in Intel HEX. It speaks at 57600 baud. */
export const firmataHex = () => fromRig("FIRMATA");

/** The bytes of an Intel HEX file, from its first address on. They end at the first gap. */
export function readHex(path: string) {
  const bytes: number[] = [];
  let next;
  for (const line of Deno.readTextFileSync(path).trim().split(/\s+/)) {
    const [length, high, low, type, ...data] = Uint8Array.fromHex(line.slice(1));
    const address = high << 8 | low;
    if (type !== 0 || address !== (next ?? address)) break;
    bytes.push(...data.slice(0, length));
    next = address + length;
  }
  return Uint8Array.from(bytes);
}

export interface Board extends AsyncDisposable {
  /** What to open. */
  path: string;
  unplug(): Promise<void>;
}

export interface Uno extends Board {
  /** Presses the reset button, which starts the bootloader. */
  reset(): void;
}

interface Cable extends Board {
  read(): Promise<Uint8Array | null>;
  write(bytes: Uint8Array): Promise<void>;
}

async function virtualCable(onDtr: () => void): Promise<Cable> {
  const pair = createVirtualPair();
  const port = await openSerial(pair.paths[1], { baudRate: 115200 });
  (async () => {
    for await (const { dsr, changed } of port.watchSignals()) {
      if (dsr && changed.includes("dsr")) onDtr();
    }
  })().catch(() => {});
  const unplug = async () => {
    pair[Symbol.dispose]();
    await port.closed;
  };
  return {
    ...{ path: pair.paths[0], unplug, [Symbol.asyncDispose]: unplug },
    read: () => port.read(),
    write: (bytes) => port.write(bytes),
  };
}

/**
 * Starts an Uno that has Optiboot, and the HEX file `sketch` if one is given. Its port is virtual,
 * so it opens in this thread only, and raising DTR resets the board as on a real one. With `pty`,
 * any program can open it, and there is no DTR.
 *
 * This thread drives the board's clock, never faster than real time. So a busy machine slows the
 * board down too, and does not make the bootloader time out.
 */
export async function startUno(options: { sketch?: string; pty?: boolean } = {}): Promise<Uno> {
  const flash = new Uint8Array(FLASH_SIZE).fill(0xff);
  if (options.sketch) flash.set(readHex(options.sketch));
  flash.set(readHex(fromRig("OPTIBOOT")), BOOTLOADER);
  const chip = await createSubprocessExec(fromRig("UNO"), [`${STEP_MS}`, `${BOOTLOADER}`], {
    stdin: "piped",
    stdout: "piped",
  });
  await chip.stdin!.write(flash);
  let pressed = false;
  let plugged = true;
  const input: number[] = [];
  const reset = () => {
    pressed = true;
    input.length = 0;
  };
  const cable: Cable = options.pty ? await openWire() : await virtualCable(reset);

  async function listen() {
    for (let bytes; (bytes = await cable.read())?.length;) input.push(...bytes!);
  }
  async function run() {
    // A UART does not wait for its listener.
    let sent = Promise.resolve();
    while (plugged) {
      const pace = new Promise((resolve) => setTimeout(resolve, STEP_MS));
      const bytes = input.splice(0, 255);
      const step = Uint8Array.of(Number(pressed), bytes.length, 0, ...bytes);
      pressed = false;
      await chip.stdin!.write(step);
      const [low, high] = await chip.stdout!.readExactly(2);
      const output = await chip.stdout!.readExactly(high << 8 | low);
      if (output.length > 0) sent = sent.then(() => cable.write(output)).catch(() => {});
      await pace;
    }
  }
  const working = Promise.all([run(), listen().catch(() => {})]);
  const unplug = async () => {
    plugged = false;
    await cable.unplug();
    await working;
    await chip[Symbol.asyncDispose]();
  };
  return { path: cable.path, reset, unplug, [Symbol.asyncDispose]: unplug };
}

/**
 * Starts a micro:bit that runs MicroPython, on a pty. What it says before the pty is opened is
 * lost. It drops input that comes much faster than 32 bytes in 10 ms.
 */
export async function startMicrobit(): Promise<Board> {
  const qemu = await createSubprocessExec("setpriv", [
    ...["--pdeathsig=KILL", "qemu-system-arm", "-M", "microbit"],
    ...["-device", `loader,file=${fromRig("MICROPYTHON").replaceAll(",", ",,")}`],
    ...["-display", "none", "-monitor", "none", "-nic", "none", "-serial", "pty"],
  ], { stdout: "piped" });
  const unplug = async () => {
    qemu.kill();
    await qemu[Symbol.asyncDispose]();
  };
  const path = (await qemu.stdout!.readLine())?.match(/\/dev\/pts\/\d+/)?.[0];
  if (path) return { path, unplug, [Symbol.asyncDispose]: unplug };
  await unplug();
  throw new Error("QEMU named no pty for the micro:bit");
}
