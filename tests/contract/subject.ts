import type { Protocol, Transport } from "../../transport/core/types.ts";
import { Recorder } from "../support/recorder.ts";

/** The other end of a connection. Nothing but `read` empties it. Disposing it frees everything. */
export interface FarEnd extends AsyncDisposable {
  write(bytes: Uint8Array): Promise<void>;
  /** From 1 to `max` bytes. */
  read(max: number): Promise<Uint8Array | null>;
  /** Closes a stream, or unplugs a device. */
  hangUp(): Promise<void>;
  /** How many bytes the OS has really taken so far, where the subject can know. */
  taken?(): number;
}

/** One kind of byte stream, for the contract suites to run on. */
export interface Subject {
  name: string;
  /** A stream ends, and a device vanishes. */
  kind: "stream" | "device";
  /** A pipe runs only the tests that go its way. */
  direction?: "read" | "write";
  /** More bytes than the OS takes while the far end does not read. */
  floodSize: number;
  /** Whether it cannot be had on this system at all. */
  ignore?: boolean;
  /** Tests that it cannot run, by name, each with its reason. */
  exclude?: Record<string, string>;
  connect(protocol: Protocol): Promise<{ transport: Transport; far: FarEnd }>;
}

export type Needs = "read" | "write" | "both" | "nothing";

/** Gives a function that declares the subject's tests. */
export function testsOf(subject: Omit<Subject, "connect">) {
  return (name: string, needs: Needs, fn: () => Promise<void>) => {
    if (subject.direction && needs !== "nothing" && needs !== subject.direction) return;
    const reason = subject.exclude?.[name];
    Deno.test({
      name: `${subject.name}: ${name}${reason ? ` (excluded: ${reason})` : ""}`,
      ignore: subject.ignore || reason !== undefined,
      fn,
    });
  };
}

/** Connects a Recorder. Disposing the result ends both ends. */
export async function record(subject: Subject, hooks?: Protocol) {
  const recorder = new Recorder(hooks);
  const { transport, far } = await subject.connect(recorder);
  return {
    recorder,
    transport,
    far,
    async [Symbol.asyncDispose]() {
      transport.abort();
      await recorder.lost;
      await far[Symbol.asyncDispose]();
    },
  };
}
