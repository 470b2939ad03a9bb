import * as contenders from "./contenders.ts";
import type { Contender } from "./contenders.ts";
import type { DeviceSpec } from "./device.ts";

/** One figure of a workload, as a row of the table. */
export interface Row {
  figure: string;
  label: string;
  /** Whose figure is set against which others' best, and the ratio that is aimed for. */
  ratios?: { of: string; to: string[]; target?: number }[];
  /** What is aimed for in a figure of ours alone. */
  target?: number;
}

export interface Workload {
  args: (string | number)[];
  device: DeviceSpec;
  contenders: Record<string, Contender>;
  rows: Row[];
}

export const OURS = "Protocol";
export const STREAMS = "Web Streams";
export const ALL_ALLOWED = "Protocol, -A";
export const BATCHING = "batchMs: 10";
export const BLOCKING = "maxBlockMs = 5";
export const NODE = "node-serialport";
export const PYTHON = "pyserial-asyncio";
export const FLOOR = "bare FFI loop";
export const REFERENCE = "plain C";

const BULK = 64 * 2 ** 20;
const EVERYONE = {
  [OURS]: contenders.protocol,
  [STREAMS]: contenders.streams,
  [NODE]: contenders.serialport,
  [PYTHON]: contenders.pyserial,
  [REFERENCE]: contenders.plainC,
};

const toBestPeer = (target?: number): Row["ratios"] => [{ of: OURS, to: [NODE, PYTHON], target }];
const alsoStreams = (
  target: number,
): Row["ratios"] => [...toBestPeer(target)!, { of: STREAMS, to: [OURS], target: 1.5 }];

/** A program of ours alone, which prints a figure for each of `rows`. */
function probe(
  file: string,
  device: DeviceSpec,
  rows: Record<string, string>,
  target?: number,
): Workload {
  return {
    args: [],
    device,
    contenders: { [OURS]: contenders.deno(`probes/${file}`, ["-A", "--v8-flags=--expose-gc"]) },
    rows: Object.entries(rows).map(([figure, label]) => ({ figure, label, target })),
  };
}

export const WORKLOADS: Record<string, Workload> = {
  roundTrip: {
    args: ["roundTrip", 5000, 20_000],
    device: ["echo", 1, 0],
    contenders: EVERYONE,
    rows: [
      { figure: "median", label: "32-byte round trip, median (µs)", ratios: alsoStreams(0.7) },
      { figure: "p99", label: "32-byte round trip, p99 (µs)", ratios: toBestPeer(1) },
    ],
  },
  receive: {
    args: ["receive", 0, BULK],
    device: ["source", 1, BULK],
    contenders: EVERYONE,
    rows: [{ figure: "ms", label: "Receive 64 MiB (ms)", ratios: alsoStreams(0.8) }],
  },
  receivePinned: {
    args: ["receive", 0, BULK],
    device: ["source", 1, BULK, "one core"],
    contenders: EVERYONE,
    rows: [{ figure: "ms", label: "Receive 64 MiB on one core (ms)", ratios: toBestPeer(0.8) }],
  },
  send: {
    args: ["send", 0, BULK],
    device: ["sink", 1, BULK],
    contenders: EVERYONE,
    rows: [{ figure: "ms", label: "Send 64 MiB (ms)", ratios: toBestPeer() }],
  },
  manyPorts: {
    args: ["manyPorts", 100, 400],
    device: ["echo", 128, 0],
    contenders: EVERYONE,
    rows: [{
      figure: "ms",
      label: "128 ports, 400 round trips each (ms)",
      ratios: alsoStreams(0.6),
    }],
  },
  paced: {
    args: ["paced", 5000, 3000],
    device: ["paced", 1, 8000],
    contenders: {
      ...EVERYONE,
      [ALL_ALLOWED]: contenders.allAllowed,
      [BATCHING]: contenders.batching,
      [BLOCKING]: contenders.blocking,
      [FLOOR]: contenders.bare,
    },
    rows: [{
      figure: "cpu",
      label: "CPU per message at 1 kHz (µs)",
      ratios: [
        { of: ALL_ALLOWED, to: [PYTHON], target: 1.5 },
        { of: BATCHING, to: [PYTHON], target: 0.5 },
        { of: BLOCKING, to: [PYTHON], target: 1.2 },
        { of: OURS, to: [PYTHON] },
        { of: OURS, to: [NODE] },
        { of: OURS, to: [FLOOR] },
      ],
    }],
  },
  reopen: {
    args: ["reopen", 500, 1000],
    device: ["echo", 1, 0],
    contenders: { [OURS]: contenders.protocol, [NODE]: contenders.serialport },
    rows: [{
      figure: "median",
      label: "Open and close, median (µs)",
      ratios: [{ of: OURS, to: [NODE], target: 4 }],
    }],
  },
  wine: {
    args: ["roundTrip", 1000, 3000],
    device: ["echo", 1, 0],
    contenders: { [OURS]: contenders.protocolInWine, [NODE]: contenders.serialportInWine },
    rows: [
      {
        figure: "median",
        label: "Under Wine: round trip, median (µs)",
        ratios: [{ of: OURS, to: [NODE], target: 0.7 }],
      },
      {
        figure: "cpu",
        label: "Under Wine: CPU per round trip (µs)",
        ratios: [{ of: OURS, to: [NODE], target: 0.7 }],
      },
    ],
  },
  exchange: probe("exchange.ts", ["answer", 1, 0], {
    exchange: "Time for an exchange, over a bare write and readLine",
    ask: "The same for Commander.ask",
    timedExchange: "Time for an exchange, over the same, when both have a timeout",
    timedAsk: "The same for Commander.ask",
  }, 1.2),
  idle: probe("idle.ts", ["echo", 128, 0], {
    wakeUps: "Wake-ups in 3 s, all threads, 128 idle ports",
  }),
  memory: probe("memory.ts", ["source", 1000, 2 ** 27], {
    perPortKiB: "Resident memory per idle port (KiB)",
    growthMiB: "Resident growth over a second GiB received (MiB)",
  }),
  lateness: probe("lateness.ts", ["source", 1, 2 ** 40], {
    ms: "Lateness of a 10 ms timer under a flood, median (ms)",
  }),
  flood: probe("flood.ts", ["echo", 1, 0], {
    tcpTimerMs: "Worst lateness of a 5 ms timer beside a flood of lines from TCP (ms)",
    tcpSerialMs: "Worst serial round trip beside that flood (ms)",
    tlsTimerMs: "Worst lateness beside a flood from TLS (ms)",
    tlsSerialMs: "Worst serial round trip beside that flood (ms)",
    childTimerMs: "Worst lateness beside a flood from a child (ms)",
    childSerialMs: "Worst serial round trip beside that flood (ms)",
  }, 50),
  scaling: probe("scaling.ts", ["echo", 1000, 0], {
    ports: "Time for 1,000 ports, over that for 100",
    writes: "Time for a million queued 1-byte writes, over that for 100,000",
    readExactly: "Time for a 1 MiB readExactly fed a byte at a time, over that for a tenth",
    readUntil: "The same for readUntil",
  }),
  tcp: probe("tcp.ts", ["echo", 1, 0], {
    ratio: "TCP echo through a Protocol, over a bare Deno.Conn",
  }),
};
