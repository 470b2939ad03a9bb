// Someone who has just got the library: not root, in a folder of their own, with a board plugged in.

import { assertEquals } from "@std/assert";
import { join } from "node:path";
import { start, Transcript } from "../cli/support.ts";
import { ENTRY_POINTS, ROOT } from "../release/tree.ts";
import { openWire } from "../rigs/pty.ts";
import { decode, encode, receive } from "../support/bytes.ts";
import { handOver, makeHome } from "../support/ordinary_user.ts";
import { stty } from "../support/stty.ts";

const PUBLISHED = ["mod.ts", "ffi", "loop", "transport"];

/** Why a test is left out on Windows: under Wine, each process takes a second. */
export const ALIKE = "nothing in it depends on the system";

let sharedHome: ReturnType<typeof makeHome> | undefined;

/** One for all of a file's tests, so that Deno compiles the library once. */
function getHome() {
  if (sharedHome) return sharedHome;
  addEventListener("unload", () => sharedHome![Symbol.dispose]());
  return sharedHome = makeHome(
    Object.fromEntries(PUBLISHED.map((name) => [`proactor/${name}`, join(ROOT, name)])),
  );
}

/** A pty that the newcomer may open. */
async function openOwnWire() {
  const wire = await openWire();
  handOver(wire.path);
  return wire;
}

export async function newcomer() {
  const home = getHome();
  const folder = Deno.makeTempDirSync({ dir: home.path });
  handOver(folder);
  const board = await openOwnWire();
  const options = { ...home.options, env: { ...home.options.env, NO_COLOR: "1" }, cwd: folder };
  const save = (name: string, text: string) => Deno.writeTextFileSync(join(folder, name), text);
  const imports = { "@proactor/io": `../proactor/${ENTRY_POINTS["."]}` };
  save("deno.json", JSON.stringify({ imports }));
  const opening = `await openSerial(${JSON.stringify(board.path)}, { baudRate: 115200 })`;

  const user = {
    board,
    folder,
    save,
    /** An expression that opens the board's port. */
    opening,
    /** A program that asks the board a question, prints the answer, and goes on with `rest`. */
    program: (rest = "await port.close();") =>
      `import { listPorts, openSerial, watchPorts } from "@proactor/io";
      const port = ${opening};
      await port.write("?");
      console.log(await port.readLine());
      ${rest}`,
    /** Waits for the question, and answers it. */
    async answer(line: string) {
      assertEquals(decode(await receive(board, 1)), "?");
      await board.write(encode(`${line}\n`));
    },
    deno: (...args: string[]) => start(home.deno, args, options),
    /** Starts Deno in a terminal. POSIX only. */
    async denoInTerminal(...args: string[]) {
      const pty = await openOwnWire();
      await stty(pty.path, "sane");
      const command = ["-c", 'exec "$@" <"$0" >"$0" 2>&1', pty.path, home.deno, ...args];
      const program = start("sh", command, options);
      const screen = new Transcript((async function* () {
        while (true) yield await pty.read();
      })());
      const ended = screen.ended.catch(() => {});
      return {
        screen,
        exited: program.exited,
        type: (keys: string) => pty.write(encode(keys)),
        async [Symbol.asyncDispose]() {
          await program[Symbol.asyncDispose]();
          await pty.unplug();
          await ended;
        },
      };
    },
    /** Checks that a new process can open the port and talk to the board. */
    async assertReopens() {
      save("again.ts", user.program());
      await using again = user.deno("run", "--allow-ffi", "again.ts");
      await user.converse(again, "again");
      assertEquals(await again.exited, 0);
    },
    /** Answers a running program's question, and waits for it to print the answer. */
    async converse(program: ReturnType<typeof start>, line: string) {
      user.answer(line).catch(() => {});
      await program.stdout.shows(`${line}\n`).catch((cause) => {
        throw new Error(`The program said: ${program.stderr.text}`, { cause });
      });
    },
    [Symbol.asyncDispose]: () => board[Symbol.asyncDispose](),
  };
  return user;
}
