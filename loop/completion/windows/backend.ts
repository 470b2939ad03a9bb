import type { AttachOptions, Backend } from "../backend.ts";
import { OverlappedChannel } from "./channel.ts";
import { CompletionPort } from "./completion_port.ts";
import type { Handle } from "./kernel.ts";

/** Overlapped I/O on one completion port. */
export class IocpBackend extends CompletionPort implements Backend<Handle, OverlappedChannel> {
  /** `file` was opened for overlapped I/O, and has never been on a completion port. */
  attach(file: Handle, options: AttachOptions): OverlappedChannel {
    return new OverlappedChannel(this, file, options);
  }
}
