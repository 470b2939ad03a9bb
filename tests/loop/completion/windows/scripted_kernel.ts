// Windows' I/O manager in JavaScript, to run the real back end on any OS over scripted devices.

import { assertEquals } from "@std/assert";
import { Buffer } from "node:buffer";
import { setImmediate } from "node:timers";
import { OverlappedEntry } from "../../../../ffi/windows/kernel32.ts";
import { IoStatusBlock } from "../../../../ffi/windows/ntdll.ts";
import { isError, isSuccess, STATUS } from "../../../../ffi/windows/status.ts";
import { Driver } from "../../../../loop/completion/driver.ts";
import { IocpBackend } from "../../../../loop/completion/windows/backend.ts";
import type {
  Batch,
  Handle,
  Kernel,
  Memory,
  Request,
} from "../../../../loop/completion/windows/kernel.ts";
import type { Irp, ScriptedDevice } from "./irp.ts";

const JUNK = 0xDD;

/** Reuse of an operation's memory shows at its start. */
const watchedPart = (buffer: ArrayBuffer) => new Uint8Array(buffer).subarray(0, 64);

interface Pending {
  irp: Irp;
  file: Handle;
  token: number;
  block: Memory;
  output: Memory | null;
}

interface Port {
  queue: { token: number; lent?: Pending; status?: number }[];
  wake?(): void;
}

export class ScriptedKernel implements Kernel, Disposable {
  readonly driver = new Driver(() => new IocpBackend(this));
  /** By NT path. */
  readonly devices = new Map<string, ScriptedDevice>();
  /** Answers STATUS_PENDING even when the result is ready, as KMDF drivers do. */
  alwaysPends = false;
  /** Queues a token after an immediate success too, as when that cannot be turned off. */
  alwaysQueues = false;
  /** Ends pending operations when their handle is closed. Otherwise that is a fault. */
  cleansUp = false;
  dequeued = 0;
  /** Each breach of the kernel's rules. Disposing fails if there was one, or if anything leaked. */
  readonly faults: string[] = [];

  #files = new Map<Handle, { device: ScriptedDevice; port?: Handle; scratch?: Memory }>();
  #ports = new Map<Handle, Port>();
  #allocated = new Set<ArrayBuffer>();
  /** Memory that is the kernel's until a dequeue, with what it held when it was lent. */
  #lent = new Map<ArrayBuffer, Uint8Array>();
  #pending = new Set<Pending>();
  #holds = new Set<object>();
  #guarded = new Set<Handle>();
  #lastHandle = 0n;
  #hops = 0;

  /** Whether a call is on its way to or from a helper thread, or a completion waits to be taken. */
  get busy() {
    return this.#hops > 0 || this.#ports.values().some(({ queue }) => queue.length > 0);
  }

  [Symbol.dispose]() {
    const left = [this.#files, this.#ports, this.#allocated, this.#holds, this.#guarded];
    assertEquals(this.faults, []);
    assertEquals(
      left.map(({ size }) => size),
      [0, 0, 0, 0, 0],
      "files, ports, memory, holds, guards",
    );
  }

  /** A handle to `device`, as if someone else had opened it. */
  handleOf(device: ScriptedDevice) {
    this.#files.set(this.#lastHandle += 4n, { device });
    return this.#lastHandle;
  }

  /** Gives pending operations another go. A device calls this when its state has changed. */
  pump() {
    for (const pending of this.#pending) {
      const status = this.#file(pending.file).device.run(pending.irp);
      if (status !== undefined && this.#pending.delete(pending)) this.#queue(pending, status);
    }
  }

  hold() {
    const hold = { [Symbol.dispose]: () => void this.#holds.delete(hold) };
    this.#holds.add(hold);
    return hold;
  }

  allocate(size: number) {
    const memory = new Uint8Array(size).fill(JUNK);
    this.#allocated.add(memory.buffer);
    return memory;
  }

  free(memory: Memory) {
    this.#check(!this.#lent.has(memory.buffer), "memory was freed before its dequeue");
    this.#check(this.#allocated.delete(memory.buffer), "memory was freed twice");
    memory.fill(JUNK);
  }

  async open(path: string) {
    await this.#hop();
    const device = this.devices.get(path.toUpperCase());
    const status = device ? device.open?.() ?? STATUS.SUCCESS : STATUS.OBJECT_NAME_NOT_FOUND;
    return { status, handle: isSuccess(status) ? this.handleOf(device!) : 0n };
  }

  async close(file: Handle) {
    for (const pending of this.#pending) {
      if (pending.file !== file) continue;
      this.#check(this.cleansUp, "a handle was closed before its completions");
      this.#pending.delete(pending);
      this.#queue(pending, STATUS.CANCELLED);
    }
    this.#check(!this.#guarded.has(file), "a closed handle would be closed again at thread exit");
    const { device } = this.#file(file);
    this.#files.delete(file);
    await this.#hop();
    device.close?.();
  }

  closeAtThreadExit(handle: Handle) {
    this.#guarded.add(handle);
    return { [Symbol.dispose]: () => void this.#guarded.delete(handle) };
  }

  read(file: Handle, token: number, block: Memory, buffer: Memory, size: number) {
    this.#check(size <= buffer.length, "a read is longer than its buffer");
    return this.#issue(file, token, block, "read", null, buffer.subarray(0, size));
  }

  write(file: Handle, token: number, block: Memory, buffer: Memory, size: number) {
    this.#check(size <= buffer.length, "a write is longer than its buffer");
    return this.#issue(file, token, block, "write", buffer.subarray(0, size), null);
  }

  control(file: Handle, token: number, block: Memory, { code, input, output }: Request) {
    return this.#issue(file, token, block, code, input, output);
  }

  /** The call is made late and returns later still, so that cancels and completions overtake it. */
  async controlOffThread(file: Handle, token: number, block: Memory, request: Request) {
    await this.#hop();
    const status = this.#issue(
      file,
      token,
      block,
      request.code,
      request.input,
      request.output,
      true,
    );
    for (let turn = 0; turn < token % 3; turn++) await this.#hop();
    return status;
  }

  cancel(file: Handle, block: Memory) {
    this.#file(file);
    for (const { irp, block: its } of this.#pending) irp.cancelled ||= its.buffer === block.buffer;
    this.pump();
  }

  createPort() {
    this.#ports.set(this.#lastHandle += 4n, { queue: [] });
    return this.#lastHandle;
  }

  closePort(port: Handle) {
    this.#check(!this.#ports.get(port)!.wake, "a port was closed during its wait");
    this.#ports.delete(port);
  }

  associate(file: Handle, port: Handle) {
    return (this.#file(file).port ??= port) === port;
  }

  post(port: Handle, token: number, completion?: { lent: Pending; status: number }) {
    const { queue, wake } = this.#ports.get(port)!;
    queue.push({ token, ...completion });
    wake?.();
  }

  dequeue(port: Handle, { entries, capacity }: Batch) {
    const { queue, wake } = this.#ports.get(port)!;
    this.#check(!wake, "a poll overlapped a wait");
    const taken = queue.splice(0, capacity);
    for (const [index, { token, lent, status }] of taken.entries()) {
      OverlappedEntry.view(entries, index).lpOverlapped = token;
      // Windows may put off writing the results until now.
      if (lent) this.#giveBack(lent, status!);
    }
    this.dequeued += taken.length;
    return taken.length;
  }

  async dequeueOffThread(handle: Handle, batch: Batch) {
    const port = this.#ports.get(handle)!;
    await new Promise<void>((resolve) => port.queue.length > 0 ? resolve() : port.wake = resolve);
    await this.#hop();
    port.wake = undefined;
    return this.dequeue(handle, batch);
  }

  /** A handle has one read at a time, so its reads can share the kernel's buffer. */
  #scratch(file: Handle, size: number) {
    return (this.#file(file).scratch ??= new Uint8Array(64 * 1024)).subarray(0, size);
  }

  async #hop() {
    this.#hops++;
    await new Promise(setImmediate);
    this.#hops--;
  }

  #issue(
    file: Handle,
    token: number,
    block: Memory,
    kind: Irp["kind"],
    input: Memory | null,
    output: Memory | null,
    offThread = false,
  ) {
    const { device, port } = this.#file(file);
    const buffers = [block, input, output].flatMap((memory) => memory ? [memory.buffer] : []);
    for (const buffer of buffers) {
      this.#check(this.#allocated.has(buffer), "the kernel was given freed or collectable memory");
      this.#check(!this.#lent.has(buffer), "memory was reused before its dequeue");
    }
    const irp = {
      kind,
      input: input?.slice() ?? new Uint8Array(),
      output: kind === "read"
        ? this.#scratch(file, output!.length)
        : new Uint8Array(output?.length ?? 0),
      count: 0,
      cancelled: false,
      offThread,
    };
    const pending = { irp, file, token, block, output };
    const status = device.run(irp);
    if (status !== undefined && !this.alwaysPends) {
      if (!isError(status)) this.#report(pending, status);
      if (!isError(status) && (this.alwaysQueues || !isSuccess(status))) this.post(port!, token);
      return status;
    }
    this.#lent.set(block.buffer, watchedPart(block.buffer).slice());
    if (status === undefined) this.#pending.add(pending);
    else this.#queue(pending, status);
    return STATUS.PENDING;
  }

  #queue(lent: Pending, status: number) {
    this.post(this.#file(lent.file).port!, lent.token, { lent, status });
  }

  #giveBack(pending: Pending, status: number) {
    const { buffer } = pending.block;
    const untouched = Buffer.compare(this.#lent.get(buffer)!, watchedPart(buffer)) === 0;
    this.#check(untouched, "memory was written to before its dequeue");
    this.#lent.delete(buffer);
    this.#report(pending, status);
  }

  #report({ irp, block, output }: Pending, status: number) {
    Object.assign(IoStatusBlock.view(block), { Status: status, Information: irp.count });
    if (isError(status)) return;
    output?.set(irp.kind === "read" ? irp.output.subarray(0, irp.count) : irp.output);
  }

  #file(handle: Handle) {
    this.#check(this.#files.has(handle), "a handle was used after its close");
    return this.#files.get(handle)!;
  }

  #check(holds: boolean, fault: string) {
    if (!holds) this.faults.push(fault);
  }
}
