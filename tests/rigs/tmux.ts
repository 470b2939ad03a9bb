import { decode } from "../support/bytes.ts";
import { eventually } from "../support/waiting.ts";

/** A program in a terminal emulator of its own, whose screen a test can read. */
export async function startInTmux(command: string[], { columns = 80, rows = 24 } = {}) {
  const folder = await Deno.makeTempDir();
  async function tmux(...args: string[]) {
    const { success, stdout, stderr } = await new Deno.Command("tmux", {
      args: ["-u", "-f", "/dev/null", "-S", `${folder}/socket`, ...args],
      clearEnv: true,
      env: { PATH: Deno.env.get("PATH")!, HOME: folder, LC_ALL: "C.UTF-8" },
    }).output();
    if (!success) throw new Error(`tmux ${args[0]}: ${decode(stderr)}`);
    return decode(stdout).trimEnd();
  }
  // The shell keeps the screen there after the program has ended.
  const kept = ["sh", "-c", '"$@"; echo "exit $?"; exec cat', "sh", ...command];
  await tmux("new-session", "-d", "-x", `${columns}`, "-y", `${rows}`, ...kept);
  const screen = (...flags: string[]) => tmux("capture-pane", "-p", ...flags);
  return {
    screen,
    /** With each cell's colours, as escape sequences. */
    colouredScreen: () => screen("-e"),
    /** Takes text, and tmux's names for keys such as "Left" and "C-a". */
    press: (...keys: string[]) => tmux("send-keys", "--", ...keys),
    resize: (x: number, y: number) => tmux("resize-window", "-x", `${x}`, "-y", `${y}`),
    /** Fills in tmux's variables, such as `#{pane_title}`. */
    state: (format: string) => tmux("display-message", "-p", format),
    async shows(expected: RegExp) {
      await eventually(async () => expected.test(await screen())).catch(async () => {
        throw new Error(`Never saw ${expected} in\n${await screen()}`);
      });
    },
    async [Symbol.asyncDispose]() {
      await tmux("kill-server");
      await Deno.remove(folder, { recursive: true });
    },
  };
}
