import { isUrl } from "../../../loop/base/checks.ts";
import { matches, pick } from "../listing/filter.ts";
import { portMeantBy } from "../listing/list.ts";
import { isTwin, type ListedPort, type PortSource } from "../listing/source.ts";
import type { UsbFilter } from "../types.ts";

/** Folds the ways to write a Windows name into one. No two ports elsewhere differ only in case. */
function fold(path: string): string {
  return path.replace(/^\\\\[.?]\\/, "").toUpperCase();
}

/** Knows where a target is to be found, as its device comes and goes. */
export class PortLocator {
  readonly #target: string | UsbFilter;
  readonly #source: PortSource;
  /** The adapter that was first opened by path, if it can be told from any other. */
  #adapter: ListedPort | undefined;
  #hasOpened = false;

  constructor(target: string | UsbFilter, source: PortSource) {
    this.#target = target;
    this.#source = source;
  }

  /** Whether the target is a port of this machine. */
  get isLocal(): boolean {
    return typeof this.#target !== "string" || !isUrl(this.#target);
  }

  /** The path or URL to try, or undefined if the OS lists no such device. */
  async find(): Promise<string | undefined> {
    const target = this.#target;
    if (typeof target !== "string") {
      const found = (await this.#source.list()).filter((port) => matches(port, target));
      return found.length > 0 ? pick(found, target) : undefined;
    }
    const adapter = this.#adapter;
    if (!adapter) return target;
    const found = (await this.#source.list()).filter((port) => isTwin(port, adapter));
    if (found.some(({ path }) => path === adapter.path)) return adapter.path;
    return found.length > 0 ? pick(found, adapter) : undefined;
  }

  /** Whether the target is a slip for a port that is here, such as "ttyUSB0", and will never come. */
  async isMisspelt(): Promise<boolean> {
    const target = this.#target;
    if (this.#hasOpened || typeof target !== "string" || !this.isLocal) return false;
    return portMeantBy(target, await this.#source.list().catch(() => [])) !== undefined;
  }

  /**
   * Call while the port is open. The name that the OS gave an adapter may go to another next time,
   * so from now on its serial number is sought. A link is the user's own choice, and is kept to.
   */
  async remember(): Promise<void> {
    this.#hasOpened = true;
    const target = this.#target;
    if (this.#adapter || typeof target !== "string" || !this.isLocal) return;
    const ports = await this.#source.list().catch(() => []);
    const port = ports.find(({ path }) => fold(path) === fold(target));
    if (port?.serialNumber === undefined) return;
    // Cheap adapters can all have the same serial number.
    if (!ports.some((other) => other !== port && isTwin(port, other))) this.#adapter = port;
  }
}
