let signalsAreSetUp = false;

/** How many descriptors this process has open. POSIX only. */
export function countDescriptors() {
  // Left alone, Deno opens two for its signals half a second after it starts.
  if (!signalsAreSetUp) {
    const ignore = () => {};
    Deno.addSignalListener("SIGWINCH", ignore);
    Deno.removeSignalListener("SIGWINCH", ignore);
    signalsAreSetUp = true;
  }
  return [...Deno.readDirSync("/dev/fd")].length;
}
