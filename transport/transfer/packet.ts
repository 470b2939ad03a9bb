// Tells blocks, the end of a file and a cancel from one another and from noise.

import { ByteQueue } from "../../loop/base/byte_queue.ts";
import {
  CAN,
  type Check,
  CHECK_SIZE,
  checkOf,
  EOT,
  hasTwoCans,
  HEAD_SIZE,
  LONG_BLOCK,
  SHORT_BLOCK,
  SOH,
  STX,
} from "./block.ts";
import type { Line } from "./line.ts";

/** The longest pause within a block, as the protocol has it. */
const GAP_MS = 1000;
const BACKSPACE = 0x08;
/** A run of CANs this long is hardly the end of a damaged block. */
const SURE_CANCEL = 5;

export interface Block {
  /** From 0 to 255. */
  number: number;
  payload: Uint8Array;
  check: Check;
}

/** What came. "chatter" is too short to have been a block. */
export type Packet = Block | "end" | "damaged" | "chatter";

/** Whether a burst begins or ends with a cancel. Two CANs elsewhere in it may be payload. */
function hasCancel(burst: Uint8Array): boolean {
  const end = burst.findLastIndex((byte) => byte !== BACKSPACE) + 1;
  return burst.length >= SURE_CANCEL && [0, Math.max(end - SURE_CANCEL, 0)]
    .some((at) => burst.subarray(at, at + SURE_CANCEL).every((byte) => byte === CAN));
}

/** Reads the rest of what `first` begins. The block may have any of `checks`. */
export async function readPacket(
  line: Line,
  first: number,
  checks: readonly Check[],
): Promise<Packet> {
  const bytes = new ByteQueue();
  bytes.push(Uint8Array.of(first));
  const isBlock = first === SOH || first === STX;
  let gapMs = first === EOT || first === CAN ? line.quietMs : GAP_MS;
  if (isBlock) {
    const end = HEAD_SIZE + (first === SOH ? SHORT_BLOCK : LONG_BLOCK);
    await line.fill(bytes, end + Math.max(...checks.map((check) => CHECK_SIZE[check])), GAP_MS);
    const [, number, complement] = bytes.peek();
    const [payload, got] = [bytes.peek(end).subarray(HEAD_SIZE), bytes.peek().subarray(end)];
    const check = checks.find((check) => checkOf(payload, check).join() === got.join());
    if (check && number + complement === 0xff) return { number, payload, check };
    gapMs = line.quietMs;
  }
  // The rest is skipped as a whole, so that no byte of a payload is taken for a signal.
  const burst = await line.readBurst(bytes.peek(), { gapMs });
  const isShort = burst.length < SHORT_BLOCK;
  if (isShort && !isBlock ? hasTwoCans(burst) : hasCancel(burst)) throw line.cancelledBy("sender");
  if (!isShort) return "damaged";
  return burst.every((byte) => byte === EOT) ? "end" : "chatter";
}
