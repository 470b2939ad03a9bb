import { OverlappedEntry } from "../../ffi/windows/kernel32.ts";
import { IoStatusBlock } from "../../ffi/windows/ntdll.ts";
import { STATUS } from "../../ffi/windows/status.ts";
import { Driver } from "../../loop/completion/driver.ts";
import { IocpBackend } from "../../loop/completion/windows/backend.ts";
import type { Batch, Handle, Kernel, Memory } from "../../loop/completion/windows/kernel.ts";
import { openWindowsDevice } from "../../transport/serial/devices/windows/open.ts";
import { checkOpenOptions } from "../../transport/serial/options.ts";
import type { Irp } from "../loop/completion/windows/irp.ts";
import type { Clock } from "./clock.ts";
import { type Check, type FakeKernel, type Line, PORT_OPTIONS } from "./line.ts";
import { LineDriver, pipeOn } from "./line_driver.ts";
import type { Random } from "./random.ts";

interface Request {
  file: Handle;
  token: number;
  block: Memory;
  irp: Irp;
}

interface File {
  line: Line;
  /** Moves what it can, and gives the status if that ends the request. */
  run(irp: Irp): number | undefined;
  port?: Handle;
}

interface Port {
  queue: { token: number; block?: Memory }[];
  wait?: { batch: Batch; resolve(count: number): void };
}

const NOTHING = new Uint8Array();

/** A kernel in the manner of IOCP. It uses a request's memory at any time until that is dequeued. */
export function completionKernel(random: Random, check: Check, clock: Clock): FakeKernel {
  const files = new Map<Handle, File>();
  const ports = new Map<Handle, Port>();
  const allocated = new Set<ArrayBuffer>();
  const lent = new Set<ArrayBuffer>();
  const pending = new Set<Request>();
  let lastHandle = 0n;

  /** A port is opened in one go, so that a run's steps are spent on using it. */
  let opening: Handle | undefined;

  function fileOf(file: Handle) {
    check(files.has(file), "a handle was used after its close");
    return files.get(file)!;
  }

  function finish({ block, irp }: Request, status: number) {
    const result = IoStatusBlock.view(block);
    result.Status = status;
    result.Information = irp.count;
    return status;
  }

  function issue(
    file: Handle,
    token: number,
    block: Memory,
    kind: Irp["kind"],
    input: Memory | null,
    output: Memory | null,
  ) {
    check(allocated.has(block.buffer), "freed memory was given to the kernel");
    check(!lent.has(block.buffer), "a block was reused before its completion");
    const irp = {
      kind,
      input: kind === "write" ? input! : input?.slice() ?? NOTHING,
      output: output ?? NOTHING,
      count: 0,
      cancelled: false,
      offThread: false,
    };
    const request = { file, token, block, irp };
    // A driver takes requests in order, however late it says how they ended.
    const status = fileOf(file).run(irp);
    if (status !== undefined && (file === opening || random.chance(0.5))) {
      return finish(request, status);
    }
    lent.add(block.buffer);
    if (status === undefined) pending.add(request);
    else complete(request, status);
    return STATUS.PENDING;
  }

  function complete(request: Request, status: number) {
    finish(request, status);
    pending.delete(request);
    ports.get(files.get(request.file)!.port!)!.queue.push(request);
  }

  function progress(request: Request) {
    if (random.fault(0.4)) return;
    const status = fileOf(request.file).run(request.irp);
    if (status !== undefined) complete(request, status);
  }

  function dequeue({ queue }: Port, { entries }: Batch) {
    const taken = queue.splice(0, random.between(1, 4));
    taken.forEach(({ token, block }, index) => {
      OverlappedEntry.view(entries, index).lpOverlapped = token;
      if (block) lent.delete(block.buffer);
    });
    return taken.length;
  }

  const kernel: Kernel = {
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
    open: () => Promise.resolve({ status: STATUS.SUCCESS, handle: opening! }),
    close(file) {
      check(
        ![...pending].some((request) => request.file === file),
        "a handle closed before its completions",
      );
      fileOf(file).line.closed = true;
      return Promise.resolve(void files.delete(file));
    },
    read: (file, token, block, buffer, size) =>
      issue(file, token, block, "read", null, buffer.subarray(0, size)),
    write: (file, token, block, buffer, size) =>
      issue(file, token, block, "write", buffer.subarray(0, size), null),
    control: (file, token, block, { code, input, output }) =>
      issue(file, token, block, code, input, output),
    controlOffThread: (...args) => Promise.resolve(kernel.control(...args)),
    cancel(file, block) {
      fileOf(file);
      for (const request of pending) {
        if (request.block.buffer !== block.buffer) continue;
        // A cancel races the data, and either may win.
        if (random.chance(0.5)) progress(request);
        request.irp.cancelled = true;
      }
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
  };

  const driver = new Driver(() => new IocpBackend(kernel));

  return {
    async open(line) {
      const file = ++lastHandle;
      if (line.kind === "stream") {
        files.set(file, { line, run: pipeOn(line) });
        const dispose = () => kernel.close(file);
        return driver.attach(file, { name: `handle ${file}`, kind: "stream", dispose });
      }
      const model = new LineDriver(line, clock);
      files.set(opening = file, { line, run: (irp) => model.run(irp) });
      const options = checkOpenOptions({ ...PORT_OPTIONS, batchMs: random.pick([0, 0, 0, 2]) });
      const { channel } = line.device = await openWindowsDevice("COM1", options, {
        kernel,
        driver,
      });
      opening = undefined;
      const write = channel.write.bind(channel);
      channel.write = (bytes, done) =>
        write(bytes, (count, error) => {
          line.doubt += channel.bytesUncertain!;
          done(count, error);
        });
      return channel;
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
