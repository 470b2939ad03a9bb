/** Input that a read has gathered is lost if it is cancelled, so no read gathers for longer. */
export const LONGEST_GATHER_MS = 50;
/** After a write, input is likely to be a reply that someone waits for. */
const CONVERSATION_MS = 1000;

/** When input is gathered for `batchMs`, and when it is due. */
export class Batching {
  /** The timeout of a read that gathers. A batch is a whole number of them. */
  readonly gatherMs: number;

  readonly #batchMs: number;
  #dueAt = 0;
  #offUntil = 0;

  constructor(batchMs: number) {
    this.#batchMs = batchMs;
    this.gatherMs = batchMs && Math.floor(batchMs / Math.ceil(batchMs / LONGEST_GATHER_MS));
  }

  /** Whether the driver should gather what comes next. */
  get gathers(): boolean {
    return this.gatherMs > 0 && performance.now() >= this.#offUntil;
  }

  /** How much longer input should be held. */
  get waitMs(): number {
    return this.#dueAt === 0 ? 0 : this.#dueAt - performance.now();
  }

  delivered(): void {
    this.#dueAt = this.gathers ? performance.now() + this.#batchMs : 0;
  }

  /** Has input delivered as it comes, for a while. */
  suspend(): void {
    if (this.gatherMs === 0) return;
    this.#offUntil = performance.now() + CONVERSATION_MS;
    this.#dueAt = 0;
  }
}
