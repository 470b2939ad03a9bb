import type { Memory } from "../../../../loop/completion/windows/kernel.ts";

/** An operation as a driver sees it. Its buffers are the kernel's copies, as in buffered I/O. */
export interface Irp {
  /** A number is a control code. */
  kind: "read" | "write" | number;
  input: Memory;
  output: Memory;
  count: number;
  cancelled: boolean;
  offThread: boolean;
}

export interface ScriptedDevice {
  /** Does what it can of an operation, and gives the status if that ends it. */
  run(irp: Irp): number | undefined;
  /** Gives the status of an attempt to open it. */
  open?(): number;
  close?(): void;
}
