// Changes to the terminal that are undone however the program ends.

const encoder = new TextEncoder();

/** Runs `restore` once: when the result is disposed, or else when the program exits. */
function restoredAtExit(restore: () => void): Disposable {
  const stack = new DisposableStack();
  const dispose = (): void => stack.dispose();
  addEventListener("unload", dispose);
  stack.defer(() => {
    removeEventListener("unload", dispose);
    try {
      restore();
    } catch {
      // The terminal has hung up.
    }
  });
  return stack;
}

/** Has keys delivered one by one and without an echo, Ctrl-C included. */
export function rawMode(): Disposable {
  Deno.stdin.setRaw(true);
  return restoredAtExit(() => Deno.stdin.setRaw(false));
}

/** Switches to the alternate screen, hides the cursor and turns line wrapping off. */
export function fullScreen(): Disposable {
  Deno.stdout.writeSync(encoder.encode("\x1b[?1049h\x1b[?25l\x1b[?7l"));
  return restoredAtExit(() =>
    Deno.stdout.writeSync(encoder.encode("\x1b[0m\x1b[?7h\x1b[?25h\x1b[?1049l"))
  );
}
