import type { Channel } from "../../loop/completion/channel.ts";
import { openPosixPipe } from "./posix.ts";
import { openWindowsPipe } from "./windows.ts";

/** Gives the channel of a path, or of a descriptor, which stays the caller's. */
export const openPipe: (
  pipe: string | number,
  direction: "read" | "write",
  name: string,
) => Channel | Promise<Channel> = Deno.build.os === "windows" ? openWindowsPipe : openPosixPipe;
