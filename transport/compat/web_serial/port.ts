import { show } from "../../../loop/base/checks.ts";
import { DisconnectedError } from "../../../loop/base/errors.ts";
import type { SerialPort as CorePort } from "../../serial/port.ts";
import type { PortInfo } from "../../serial/types.ts";
import { openAfterCloses, trackClose } from "../reopen.ts";
import { toOpenOptions, toSignalSteps } from "./arguments.ts";
import { type State, stateError, throwNetworkError } from "./errors.ts";
import { ConnectionTarget } from "./events.ts";
import { Input } from "./input.ts";
import { Output } from "./output.ts";
import type {
  SerialInputSignals,
  SerialOptions,
  SerialOutputSignals,
  SerialPort,
  SerialPortInfo,
} from "./types.ts";

/** How long a close waits on flow control before it throws the rest away, as a browser does at once. */
const CLOSE_TIMEOUT_MS = 2000;

/** What a port shares with the `serial` that granted it. */
export interface Grant {
  readonly info: PortInfo;
  readonly connected: boolean;
  setConnected(connected: boolean): void;
  listenersChanged(): void;
  revoke(): void;
}

interface Session {
  port: CorePort;
  input: Input;
  output: Output;
}

/** A SerialPort of the Web Serial API, over one of ours. */
export class WebPort extends ConnectionTarget implements SerialPort {
  readonly #grant: Grant;
  #state: State = "closed";
  #session: Session | undefined;

  constructor(grant: Grant) {
    super();
    this.#grant = grant;
  }

  static isClosed(port: WebPort): boolean {
    return port.#state === "closed";
  }

  get connected(): boolean {
    return this.#grant.connected;
  }

  get readable(): SerialPort["readable"] {
    const input = this.#session?.input;
    return (this.#state === "opened" ? input?.stream() : input?.current) ?? null;
  }

  get writable(): SerialPort["writable"] {
    const output = this.#session?.output;
    return (this.#state === "opened" ? output?.stream() : output?.current) ?? null;
  }

  getInfo(): SerialPortInfo {
    const { vendorId, productId } = this.#grant.info;
    return vendorId === undefined ? {} : { usbVendorId: vendorId, usbProductId: productId };
  }

  async open(options: SerialOptions): Promise<void> {
    this.#expect("closed", "open");
    const { bufferSize, ...settings } = toOpenOptions(options);
    const fail = throwNetworkError("Failed to open serial port.");
    this.#state = "opening";
    const port = await openAfterCloses(this.#grant.info.path, {
      ...settings,
      closeTimeout: CLOSE_TIMEOUT_MS,
    }).catch((error) => {
      if (this.#state === "opening") this.#state = "closed";
      return fail(error);
    });
    if (this.#state !== "opening") {
      await port.abort();
      fail(new Error(`Cannot open ${show(port.path)}: it was forgotten meanwhile`));
    }
    this.#state = "opened";
    this.#session = {
      port,
      input: new Input(port, bufferSize),
      output: new Output(port, bufferSize),
    };
    port.closed.then((error) =>
      error instanceof DisconnectedError && this.#grant.setConnected(false)
    );
    this.#grant.setConnected(true);
  }

  async setSignals(signals: SerialOutputSignals = {}): Promise<void> {
    const { port } = this.#opened("set the signals of");
    const steps = toSignalSteps(signals);
    await Promise.all(steps.map((step) => port.setSignals(step)))
      .catch(throwNetworkError("Failed to set control signals."));
  }

  async getSignals(): Promise<SerialInputSignals> {
    const { port } = this.#opened("read the signals of");
    const { dcd, cts, ri, dsr } = await port.getSignals()
      .catch(throwNetworkError("Failed to get control signals."));
    return { dataCarrierDetect: dcd, clearToSend: cts, ringIndicator: ri, dataSetReady: dsr };
  }

  async close(): Promise<void> {
    const { port, input, output } = this.#opened("close");
    const locked = input.current?.locked ? "readable" : output.current?.locked ? "writable" : null;
    if (locked) {
      throw new TypeError(
        `Cannot close ${show(port.path)}: its ${locked} is locked. Release it first`,
      );
    }
    this.#state = "closing";
    const closing = Promise.all([input.end(), output.end()]).then(() => port.close());
    // The specification has a close discard unsent output, so that is no failure.
    await trackClose(port.path, closing).catch(() => {});
    this.#session = undefined;
    if (this.#state === "closing") this.#state = "closed";
  }

  async forget(): Promise<void> {
    this.#state = "forgotten";
    this.#grant.revoke();
    const port = this.#session?.port;
    if (port) await trackClose(port.path, port.abort());
  }

  protected listenersChanged(): void {
    this.#grant.listenersChanged();
  }

  #opened(action: string): Session {
    this.#expect("opened", action);
    return this.#session!;
  }

  #expect(state: "opened" | "closed", action: string): void {
    if (this.#state !== state) throw stateError(action, this.#grant.info.path, this.#state);
  }
}
