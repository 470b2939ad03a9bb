// A block is SOH or STX, its number, that number's complement, the payload, and a check.

/** Starts a short block. */
export const SOH = 0x01;
/** Starts a long block. */
export const STX = 0x02;
/** Ends a file. */
export const EOT = 0x04;
export const ACK = 0x06;
/** Asks for a block again, or for the first block with a checksum. */
export const NAK = 0x15;
/** Two in a row cancel the transfer. */
export const CAN = 0x18;
/** Fills up the last block. */
export const SUB = 0x1a;
/** "C", which asks for the first block with a CRC. */
export const WANT_CRC = 0x43;

export const SHORT_BLOCK = 128;
export const LONG_BLOCK = 1024;
export const HEAD_SIZE = 3;
export const LONGEST_ON_WIRE = HEAD_SIZE + LONG_BLOCK + 2;

/** How often one block may fail before the transfer does. */
export const MOST_FAILURES = 10;

export type Check = "checksum" | "crc";

export const CHECK_SIZE: Readonly<Record<Check, number>> = { checksum: 1, crc: 2 };

const CRC_POLYNOMIAL = 0x1021;

/** The bytes that follow `payload`. */
export function checkOf(payload: Uint8Array, check: Check): number[] {
  if (check === "checksum") return [payload.reduce((sum, byte) => sum + byte, 0) & 0xff];
  let crc = 0;
  for (const byte of payload) {
    crc ^= byte << 8;
    for (let bit = 0; bit < 8; bit++) crc = crc << 1 ^ (crc & 0x8000 ? CRC_POLYNOMIAL : 0);
  }
  return [crc >> 8 & 0xff, crc & 0xff];
}

/** The smallest block that holds `data`, filled up with `padding`. */
export function encodeBlock(
  number: number,
  data: Uint8Array,
  check: Check,
  padding: number,
): Uint8Array {
  const size = data.length > SHORT_BLOCK ? LONG_BLOCK : SHORT_BLOCK;
  const block = new Uint8Array(HEAD_SIZE + size + CHECK_SIZE[check]).fill(padding);
  block.set([size === LONG_BLOCK ? STX : SOH, number & 0xff, ~number & 0xff]);
  block.set(data, HEAD_SIZE);
  block.set(checkOf(block.subarray(HEAD_SIZE, HEAD_SIZE + size), check), HEAD_SIZE + size);
  return block;
}

export function hasTwoCans(bytes: Uint8Array): boolean {
  return bytes.some((byte, at) => byte === CAN && bytes[at + 1] === CAN);
}
