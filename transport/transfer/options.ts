import { checkChoice, checkFunction, checkInteger, signalOf } from "../../loop/base/checks.ts";
import { ABORT_KEYS, timeoutOf } from "../../loop/base/timeout.ts";
import { LONG_BLOCK, SHORT_BLOCK } from "./block.ts";

/** How far the transfer of one file has come. */
export interface TransferProgress {
  /** The file's name. XMODEM has none. */
  name?: string;
  /** How many of its bytes have arrived. */
  bytes: number;
  /** The file's size, if it is known. An XMODEM receiver never knows it. */
  total?: number;
}

/** Options of every transfer. */
export interface TransferOptions {
  /** Cancels the transfer when it aborts, and tells the other side so. */
  signal?: AbortSignal;
  /**
   * How many milliseconds to wait for the other side to start, and for each answer or block after
   * that. It does not limit the transfer as a whole. Default 60000.
   */
  timeout?: number;
  /** Called as each file starts and after each block. If it throws, the transfer is cancelled. */
  onProgress?(progress: TransferProgress): void;
}

/** Options of `sendXmodem` and `sendYmodem`. */
export interface SendOptions extends TransferOptions {
  /** The most bytes in a block. The default is 128 for XMODEM and 1024 for YMODEM. */
  blockSize?: 128 | 1024;
}

/** Options of `receiveXmodem` and `receiveYmodem`. */
export interface ReceiveOptions extends TransferOptions {
  /** The most bytes in a file, which is held in memory. More is a RangeError. Default 256 MiB. */
  maxSize?: number;
}

/** TransferOptions that have been checked. */
export interface Settings {
  signal: AbortSignal | undefined;
  timeoutMs: number;
  onProgress: TransferOptions["onProgress"];
}

const DEFAULT_TIMEOUT_MS = 60_000;
const DEFAULT_MAX_SIZE = 256 * 1024 * 1024;

function settingsOf(options: TransferOptions, ownKey: string): Settings {
  const signal = signalOf(options, [...ABORT_KEYS, "onProgress", ownKey]);
  const { onProgress, timeout = DEFAULT_TIMEOUT_MS } = options;
  if (onProgress !== undefined) checkFunction("onProgress", onProgress);
  return { signal, timeoutMs: timeoutOf({ timeout }) ?? Infinity, onProgress };
}

export function checkSendOptions(
  options: SendOptions,
  defaultBlockSize: number,
): Settings & { blockSize: number } {
  const settings = settingsOf(options, "blockSize");
  const { blockSize = defaultBlockSize } = options;
  return { ...settings, blockSize: checkChoice("blockSize", blockSize, [SHORT_BLOCK, LONG_BLOCK]) };
}

export function checkReceiveOptions(options: ReceiveOptions): Settings & { maxSize: number } {
  const settings = settingsOf(options, "maxSize");
  const { maxSize = DEFAULT_MAX_SIZE } = options;
  return { ...settings, maxSize: checkInteger("maxSize", maxSize, 0) };
}
