import { COMM, IOCTL, Ulong } from "../../../../ffi/windows/serial.ts";
import { ownerOf } from "../../options.ts";
import type { InputSignals, OutputSignals, SerialSettings } from "../../types.ts";
import type { Comm } from "./comm.ts";

export const NO_MODEM_LINES = "the port has no modem lines";

/** The levels last asked of DTR and RTS. Windows needs them again whenever flow control changes. */
export interface Levels {
  dtr: boolean;
  rts: boolean;
}

const REQUESTS = {
  dtr: { high: IOCTL.SET_DTR, low: IOCTL.CLR_DTR },
  rts: { high: IOCTL.SET_RTS, low: IOCTL.CLR_RTS },
};

/** Reads the input lines. */
export async function readLines(comm: Comm): Promise<InputSignals> {
  const bits = Ulong.create();
  const request = { code: IOCTL.GET_MODEMSTATUS, output: bits.bytes };
  await comm.demand(`read the signals of ${comm.name}`, request, NO_MODEM_LINES);
  const isHigh = (line: number): boolean => (bits.value & line) !== 0;
  return {
    cts: isHigh(COMM.MS_CTS_ON),
    dsr: isHigh(COMM.MS_DSR_ON),
    dcd: isHigh(COMM.MS_RLSD_ON),
    ri: isHigh(COMM.MS_RING_ON),
  };
}

/** The requests that set `signals`, in order. Lines that the driver owns are left to it. */
export function lineRequests(
  signals: OutputSignals,
  levels: Levels,
  settings: SerialSettings,
): { line: keyof Levels; level: boolean; code: number }[] {
  // usbser.sys sends a change of RTS only with the next DTR request, so one always follows.
  const wanted = {
    rts: signals.rts,
    dtr: signals.dtr ?? (signals.rts === undefined ? undefined : levels.dtr),
  };
  return (["rts", "dtr"] as const).flatMap((line) => {
    const level = wanted[line];
    if (level === undefined || ownerOf(line, settings)) return [];
    return [{ line, level, code: REQUESTS[line][level ? "high" : "low"] }];
  });
}
