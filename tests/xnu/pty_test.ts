// The suite's own pty tests, so that they are fit to pass on a Mac.

import { onModel } from "./mac.ts";

const SUITES = [
  "serial/contract_test.ts",
  "serial/controls_test.ts",
  "serial/open_test.ts",
  "serial/orderings_test.ts",
  "serial/reconnect/reconnect_test.ts",
  "testing/pty_pair_test.ts",
];

for (const suite of SUITES) await onModel("XNU pty model", () => import(`../transport/${suite}`));
