// What the documents promise of exchanges and commands, held against the record of one seed.

import { DisconnectedError } from "../../mod.ts";
import { awaitsReply, type Call, type Device, MARGIN_MS, replyTo } from "./device.ts";

export const emptyTally = () => ({
  answered: 0,
  /** Attempts whose reply came after they were given up, and within `settle`. */
  late: 0,
  timedOut: 0,
  aborted: 0,
  disconnected: 0,
  rings: 0,
  /** Wrong answers after a reply that was too late even for `settle`. */
  excused: 0,
});

function check(holds: boolean, what: string) {
  if (!holds) throw new Error(what);
}

/** Throws for a broken promise. `events` are the unsolicited lines, if they must hold every ring. */
export function judge(calls: Call[], device: Device, aborted: Error, events?: string[]) {
  const tally = emptyTally();
  const { excusedFrom, driver: { unpluggedAt } } = device;
  for (const call of calls) {
    const { text, attempts, timeout, abortAt } = call;
    check(call.outcome !== undefined, `${text} never settled`);
    const { at, value, error } = call.outcome!;
    const isQuestion = awaitsReply(call, device.style);
    check(attempts.length <= (isQuestion ? call.retries + 1 : 1), `${text} was sent too often`);
    check(at <= abortAt, `${text} outlived its signal`);

    if (error === aborted) tally.aborted++;
    else if (error instanceof DisconnectedError && at >= unpluggedAt) tally.disconnected++;
    else if (error) {
      check(error.name === "TimeoutError" && isQuestion, `${text} failed with ${error}`);
      tally.timedOut++;
      if (at < unpluggedAt) {
        check(attempts.length === call.retries + 1, `${text} was not retried`);
        const waited = at - attempts.at(-1)!.start;
        check(Math.abs(waited - timeout) < MARGIN_MS, `${text} timed out after ${waited} ms`);
      }
    } else if (!isQuestion) check(attempts.length === 1 || at >= unpluggedAt, `${text} was lost`);
    else if (`${value ?? ""}` === `${replyTo(call, device.style)}`) tally.answered++;
    else {
      check(at >= excusedFrom, `${text} was answered with ${JSON.stringify(value)}`);
      tally.excused++;
    }

    for (const attempt of isQuestion && at < excusedFrom ? attempts : []) {
      const givenUpAt = Math.min(attempt.start + timeout, abortAt);
      if (attempt.repliedAt < Math.min(attempt.start + timeout, unpluggedAt) - MARGIN_MS) {
        const isLast = attempt === attempts.at(-1);
        check(isLast && (!error || error === aborted), `${text} missed a reply that came in time`);
      }
      if (attempt.repliedAt > givenUpAt && attempt.repliedAt < Infinity) tally.late++;
    }
  }

  const order = device.seen.map((call) => calls.indexOf(call));
  check(order.every((place, index) => place >= (order[index - 1] ?? 0)), `sent in order ${order}`);

  if (events && excusedFrom === Infinity && unpluggedAt === Infinity) {
    const rings = events.filter((line) => line.includes("RING"));
    check(`${rings}` === `${device.rings}`, `the rings ${device.rings} came as ${events}`);
    tally.rings += rings.length;
  }
  return tally;
}
