// Finds a Windows driver's traits, in the terms of the models, on a port with TX wired to RX.

import {
  COMM,
  IOCTL,
  SERIAL,
  SerialLineControl,
  SerialQueueSize,
  SerialStats,
  SerialStatus,
  SerialTimeouts,
  Ulong,
} from "../../ffi/windows/serial.ts";
import { isSuccess, STATUS } from "../../ffi/windows/status.ts";
import { sleep } from "../../loop/base/abortable.ts";
import type { OverlappedChannel } from "../../loop/completion/windows/channel.ts";
import { statusError } from "../../loop/completion/windows/errors.ts";
import { Comm, ulong } from "../../transport/serial/devices/windows/comm.ts";
import { ntPath, type WindowsSystem } from "../../transport/serial/devices/windows/open.ts";
import { PortReader } from "../../transport/serial/devices/windows/reader.ts";
import type { RequestName, Traits } from "../transport/serial/devices/windows/traits.ts";
import { BAUD_RATE, BURST, ODD_RATES, paceOf } from "./traits.ts";

/** Over five seconds on the wire, so that it is still in flight while the driver is looked at. */
const LONG_WRITE = 64 * 1024;
/** Long enough for the wire to fill any input queue of the usual sizes. */
const FILL_MS = 2000;
const SOON_MS = 300;
const OPTIONAL = ["GET_COMMSTATUS", "GET_MODEMSTATUS", "CLR_DTR", "SET_BREAK_OFF"] as const;

class Probe {
  readonly found: Partial<Traits> & Pick<Traits, "refuses" | "rounds"> = {
    refuses: {},
    rounds: {},
  };
  readonly #comm: Comm;

  constructor(readonly file: OverlappedChannel) {
    this.#comm = new Comm(file);
  }

  async ask(name: RequestName, buffers: { input?: Uint8Array; output?: Uint8Array } = {}) {
    const request = { code: IOCTL[name], slow: true, ...buffers };
    const status = await this.#comm.send(`examine ${this.file.name}`, request);
    if (!isSuccess(status) && name !== "GET_STATS") this.found.refuses[name] = status;
    return isSuccess(status);
  }

  /** Starts a read or a write, whose `result` is there once it has ended. */
  start(kind: "read" | "write", size: number) {
    const ended = Promise.withResolvers<void>();
    const operation = this.file.operation(size, (status, count) => {
      transfer.result = { status, count };
      ended.resolve();
    });
    const transfer = {
      result: undefined as { status: number; count: number } | undefined,
      cancel: () => operation.cancel(),
      ends: (ms = SOON_MS) => this.file.endsWithin(ended.promise, ms),
    };
    if (kind === "read") operation.read(operation.buffer, size);
    else operation.write(new Uint8Array(size).fill(0x55));
    return transfer;
  }

  purge(flags: number) {
    return this.ask("PURGE", { input: ulong(flags) });
  }

  async status() {
    const status = SerialStatus.create();
    return await this.ask("GET_COMMSTATUS", { output: status.bytes }) ? status : undefined;
  }

  async sent() {
    const stats = SerialStats.create();
    return await this.ask("GET_STATS", { output: stats.bytes })
      ? stats.TransmittedCount
      : undefined;
  }

  async requests() {
    for (const name of OPTIONAL) {
      const size =
        { GET_COMMSTATUS: SerialStatus.size, GET_MODEMSTATUS: Ulong.size }[name as string];
      await this.ask(name, { output: new Uint8Array(size ?? 0) });
    }
    const rate = Ulong.create();
    for (const asked of [...ODD_RATES, BAUD_RATE]) {
      const set = await this.file.control({
        code: IOCTL.SET_BAUD_RATE,
        input: ulong(asked),
        slow: true,
      });
      const start = performance.now();
      const known = await this.ask("GET_BAUD_RATE", { output: rate.bytes });
      this.found.latencyMs = Number(((performance.now() - start) / 2).toFixed(1));
      if (isSuccess(set) && known && rate.value !== asked) this.found.rounds[asked] = rate.value;
    }
    const framing = Object.assign(SerialLineControl.create(), { WordLength: 8 });
    await this.ask("SET_LINE_CONTROL", { input: framing.bytes });
    await this.purge(SERIAL.PURGE_RXCLEAR | SERIAL.PURGE_RXABORT);
  }

  async reading() {
    const anyByte = (ms: number) => {
      const timeouts = Object.assign(SerialTimeouts.create(), {
        ReadIntervalTimeout: COMM.MAXDWORD,
        ReadTotalTimeoutMultiplier: COMM.MAXDWORD,
        ReadTotalTimeoutConstant: ms,
      });
      return this.ask("SET_TIMEOUTS", { input: timeouts.bytes });
    };
    await anyByte(1);
    let read = this.start("read", 16);
    const timesOut = await read.ends();
    if (timesOut) {
      await anyByte(10 * SOON_MS);
      read = this.start("read", 16);
      await sleep(50);
    }
    this.start("write", 8);
    if (await read.ends()) {
      this.found.readTimeouts = timesOut ? "honoured" : "ignored";
      this.found.firstByteAlone = read.result!.count === 1;
    } else {
      this.found.readTimeouts = "literal";
      this.start("write", 8);
      await read.ends();
    }
  }

  /** Nothing is read meanwhile, which holds the write up on a link that ignores its rate. */
  async longWrite() {
    const { found } = this;
    const sentBefore = await this.sent();
    const write = this.start("write", LONG_WRITE);
    await write.ends(FILL_MS);
    const [status, sent] = [await this.status(), await this.sent()];
    const queues = Object.assign(SerialQueueSize.create(), {
      InSize: LONG_WRITE,
      OutSize: LONG_WRITE,
    });
    await this.ask("SET_QUEUE_SIZE", { input: queues.bytes });
    if (status) found.inputQueue = status.AmountInInQueue;
    if (sent === undefined) found.counter = "none";
    if (write.result) return;
    found.counter ??= sent === sentBefore ? "each write" : "each byte";
    if (status) {
      const left = status.AmountInOutQueue;
      found.outQueue = left === LONG_WRITE ? "whole write" : left > BURST ? "remainder" : "chip";
      await sleep(SOON_MS);
      found.resizable = (await this.status())!.AmountInInQueue > status.AmountInInQueue;
    }
    write.cancel();
    if (await write.ends()) found.endedBy = "cancel";
    else {
      await this.purge(SERIAL.PURGE_TXABORT);
      found.endedBy = await write.ends() ? "purge" : "nothing";
    }
    const { status: how, count } = write.result ?? { status: STATUS.PENDING, count: 0 };
    if (how === STATUS.PENDING || count === LONG_WRITE) return;
    found.cancelledWrite = isSuccess(how) ? "success" : count > 0 ? "count" : "zero";
  }

  async pace() {
    const reader = new PortReader(this.file, this.#comm, 0, { failed() {}, filled() {} });
    const readOn = () => reader.read(LONG_WRITE, (chunk) => void (chunk?.length && readOn()));
    await reader.start(`examine ${this.file.name}`);
    readOn();
    // What the chip held of the long write leaves first.
    await sleep(2 * SOON_MS);
    const start = performance.now();
    const ended = await this.start("write", BURST).ends(FILL_MS);
    if (ended) Object.assign(this.found, paceOf(performance.now() - start));
    reader.stop();
    await this.purge(SERIAL.PURGE_RXABORT);
  }
}

/** A trait that could not be seen is left out. */
export async function windowsTraits(path: string, { kernel, driver }: WindowsSystem) {
  using _hold = kernel.hold();
  const { status, handle } = await kernel.open(ntPath(path));
  if (!isSuccess(status)) throw statusError(`open ${path}`, status);
  const file = driver.attach(handle, {
    name: path,
    kind: "device",
    dispose: () => kernel.close(handle),
  });
  const probe = new Probe(file);
  try {
    // A request that did not pend has ended before any completion can be dequeued.
    let ended = false;
    const asked = file.control({ code: IOCTL.GET_BAUD_RATE, output: ulong(0) }).then(() =>
      ended = true
    );
    for (let hop = 0; hop < 4; hop++) await undefined;
    probe.found.pends = !ended;
    await asked;
    await probe.requests();
    await probe.reading();
    await probe.longWrite();
    await probe.pace();
    return probe.found;
  } finally {
    await file.close();
  }
}
