import { OverlappedEntry } from "../../ffi/windows/kernel32.ts";
import { IoStatusBlock } from "../../ffi/windows/ntdll.ts";
import { SerialStatus } from "../../ffi/windows/serial.ts";
import { STATUS } from "../../ffi/windows/status.ts";
import { Driver } from "../../loop/completion/driver.ts";
import { IocpBackend } from "../../loop/completion/windows/backend.ts";
import type { Batch, Handle, Kernel, Memory } from "../../loop/completion/windows/kernel.ts";
import type { Check, FakeKernel, Line } from "./line.ts";
import type { Random } from "./random.ts";

interface Request {
  file: Handle;
  token: number;
  block: Memory;
  count: number;
  cancelled: boolean;
  /** Moves what it can, and gives the status if that ends the request. */
  advance(request: Request): number | undefined;
}

interface Port {
  queue: { token: number; block?: Memory }[];
  wait?: { batch: Batch; resolve(count: number): void };
}

const UNPLUGGED = [
  STATUS.DEVICE_REMOVED,
  STATUS.ACCESS_DENIED,
  STATUS.UNSUCCESSFUL,
  STATUS.CANCELLED,
];

/** A kernel in the manner of IOCP. It uses a request's memory at any time until that is dequeued. */
export function completionKernel(random: Random, check: Check): FakeKernel {
  const files = new Map<Handle, { line: Line; port?: Handle }>();
  const ports = new Map<Handle, Port>();
  const allocated = new Set<ArrayBuffer>();
  const lent = new Set<ArrayBuffer>();
  const pending = new Set<Request>();
  let lastHandle = 0n;

  function lineOf(file: Handle) {
    check(files.has(file), "a handle was used after its close");
    return files.get(file)!.line;
  }

  const failure = (line: Line) =>
    line.kind === "device" ? random.pick(UNPLUGGED) : STATUS.PIPE_BROKEN;

  function finish({ block, count }: Request, status: number) {
    Object.assign(IoStatusBlock.view(block), { Status: status, Information: count });
    return status;
  }

  function issue(file: Handle, token: number, block: Memory, advance: Request["advance"]) {
    check(allocated.has(block.buffer), "freed memory was given to the kernel");
    check(!lent.has(block.buffer), "a block was reused before its completion");
    const request = { file, token, block, count: 0, cancelled: false, advance };
    const status = random.chance(0.5) ? advance(request) : undefined;
    if (status !== undefined) return finish(request, status);
    lent.add(block.buffer);
    pending.add(request);
    return STATUS.PENDING;
  }

  function progress(request: Request) {
    if (random.fault(0.4)) return;
    // A cancel races the data, and either may win.
    const status =
      (request.cancelled && random.chance(0.5) ? undefined : request.advance(request)) ??
        (request.cancelled ? STATUS.CANCELLED : undefined);
    if (status === undefined) return;
    finish(request, status);
    pending.delete(request);
    ports.get(files.get(request.file)!.port!)!.queue.push(request);
  }

  function dequeue({ queue }: Port, { entries }: Batch) {
    const taken = queue.splice(0, random.between(1, 4));
    taken.forEach(({ token, block }, index) => {
      OverlappedEntry.view(entries, index).lpOverlapped = token;
      if (block) lent.delete(block.buffer);
    });
    return taken.length;
  }

  const kernel = {
    hold: () => new DisposableStack(),
    closeAtThreadExit: () => new DisposableStack(),
    allocate(size) {
      const memory = new Uint8Array(size);
      allocated.add(memory.buffer);
      return memory;
    },
    free(memory) {
      check(!lent.has(memory.buffer), "memory was freed before its completion");
      check(allocated.delete(memory.buffer), "memory was freed twice");
    },
    read: (file, token, block, buffer, size) =>
      issue(file, token, block, (request) => {
        const line = lineOf(file);
        request.count = line.read(buffer, size);
        if (request.count > 0) return STATUS.SUCCESS;
        if (line.end) return failure(line);
        return random.fault(0.03) ? STATUS.TIMEOUT : undefined;
      }),
    write: (file, token, block, buffer, size) =>
      issue(file, token, block, (request) => {
        const line = lineOf(file);
        if (line.end === "gone") return failure(line);
        request.count += line.write(buffer.subarray(request.count, size));
        if (request.count === size) return STATUS.SUCCESS;
        return random.fault(0.03) ? STATUS.TIMEOUT : undefined;
      }),
    control: (file, token, block, { output }) =>
      issue(file, token, block, () => {
        const line = lineOf(file);
        if (line.end) return STATUS.DEVICE_REMOVED;
        Object.assign(SerialStatus.view(output!), { Errors: 0, AmountInInQueue: line.unread });
        return STATUS.SUCCESS;
      }),
    cancel(file, block) {
      lineOf(file);
      for (const request of pending) request.cancelled ||= request.block.buffer === block.buffer;
    },
    createPort: () => (ports.set(++lastHandle, { queue: [] }), lastHandle),
    closePort(port) {
      check(!ports.get(port)!.wait, "a port was closed during its wait");
      ports.delete(port);
    },
    associate: (file, port) => Boolean(files.get(file)!.port = port),
    post: (port, token) => void ports.get(port)!.queue.push({ token }),
    dequeue(port, batch) {
      check(!ports.get(port)!.wait, "a poll overlapped a wait");
      pending.forEach(progress);
      return dequeue(ports.get(port)!, batch);
    },
    dequeueOffThread: (port, batch) =>
      new Promise((resolve) => ports.get(port)!.wait = { batch, resolve }),
  } satisfies Partial<Kernel>;

  const driver = new Driver(() => new IocpBackend(kernel as unknown as Kernel));

  return {
    open(line) {
      const file = ++lastHandle;
      files.set(file, { line });
      const dispose = () => {
        check(
          ![...pending].some((request) => request.file === file),
          "a handle closed before its completions",
        );
        lineOf(file).closed = true;
        return Promise.resolve(void files.delete(file));
      };
      return driver.attach(file, { name: `handle ${file}`, kind: line.kind, dispose });
    },
    step() {
      pending.forEach(progress);
      for (const port of ports.values()) {
        const { wait } = port;
        if (!wait || port.queue.length === 0 || random.fault(0.4)) continue;
        port.wait = undefined;
        wait.resolve(dequeue(port, wait.batch));
      }
    },
    leaks: () =>
      Object.entries({ handles: files, ports, memory: allocated, requests: pending })
        .filter(([, left]) => left.size > 0).map(([what]) => what),
  };
}
