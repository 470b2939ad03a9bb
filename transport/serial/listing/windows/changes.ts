// Two sources, as either can be blind: a virtual port need not be a Plug and Play device, and a
// driver need not unpublish a port that is unplugged while open.

import { atRuntimeEnd } from "../../../../ffi/runtime_end.ts";
import {
  cfgmgr32,
  NOTIFY_CALLBACK,
  NotifyFilter,
  PNP,
} from "../../../../ffi/windows/device_tree.ts";
import { WIN32 } from "../../../../ffi/windows/kernel32.ts";
import { advapi32, events, openMachineKey, REGISTRY } from "../../../../ffi/windows/registry.ts";
import type { EventSink, StopWatching } from "../../../../loop/base/event_queue.ts";

const FILTERS = [
  [PNP.CM_NOTIFY_FILTER_TYPE_DEVICEINTERFACE, PNP.CM_NOTIFY_FILTER_FLAG_ALL_INTERFACE_CLASSES],
  [PNP.CM_NOTIFY_FILTER_TYPE_DEVICEINSTANCE, PNP.CM_NOTIFY_FILTER_FLAG_ALL_DEVICE_INSTANCES],
] as const;

// Tied to the asking thread, so that the end of a Worker sets the event and frees the helper thread.
const REGISTRY_CHANGES = REGISTRY.REG_NOTIFY_CHANGE_NAME | REGISTRY.REG_NOTIFY_CHANGE_LAST_SET;

const UNREGISTER_MS = 20;

type Notifications = Pick<
  typeof cfgmgr32.symbols,
  "CM_Register_Notification" | "CM_Unregister_Notification"
>;

function cannotWatch(reason: string): Error {
  return new Error(`Cannot watch the serial ports: ${reason}`);
}

/** Emits when any device comes or goes, where the system can tell of that. */
export async function watchPlugAndPlay(
  { CM_Register_Notification: register, CM_Unregister_Notification: unregister }: Notifications,
  sink: EventSink<void>,
): Promise<AsyncDisposable> {
  await using owned = new AsyncDisposableStack();
  if (!register || !unregister) return owned.move();
  const callback = Deno.UnsafeCallback.threadSafe(NOTIFY_CALLBACK, () => {
    sink.emit();
    return REGISTRY.ERROR_SUCCESS;
  });
  owned.defer(() => callback.close());
  for (const [FilterType, Flags] of FILTERS) {
    const filter = NotifyFilter.create();
    Object.assign(filter, { cbSize: NotifyFilter.size, FilterType, Flags });
    const handle = new BigUint64Array(1);
    if (await register(filter.bytes, null, callback.pointer, handle) !== PNP.CR_SUCCESS) continue;
    owned.defer(async () => void await unregister(handle[0]));
    // On this thread the call could deadlock with a notice under way, so it is only given time.
    owned.use(atRuntimeEnd(() => {
      unregister(handle[0]);
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, UNREGISTER_MS);
    }));
  }
  return owned.move();
}

/** Emits when a driver publishes a port or takes one back. */
function watchRegistry(sink: EventSink<void>): StopWatching {
  using owned = new DisposableStack();
  owned.use(advapi32.hold());
  owned.use(events.hold());
  const { RegNotifyChangeKeyValue, RegCloseKey } = advapi32.symbols;
  const { CreateEventW, SetEvent, WaitForSingleObject, CloseHandle } = events.symbols;
  const event = CreateEventW(null, 0, 0, null);
  if (event === 0n) throw cannotWatch("the system has no room for an event");
  owned.adopt(event, CloseHandle);
  // The parent, because SERIALCOMM itself is made with the first port.
  const key = openMachineKey("HARDWARE\\DEVICEMAP", REGISTRY.KEY_NOTIFY);
  if (key === undefined) throw cannotWatch("the registry's device map cannot be opened");
  owned.adopt(key, RegCloseKey);
  const askForNotice = (): void => {
    const code = RegNotifyChangeKeyValue(key, 1, REGISTRY_CHANGES, event, 1);
    if (code !== REGISTRY.ERROR_SUCCESS) throw cannotWatch(`the registry gave error ${code}`);
  };
  askForNotice();

  let stopped = false;
  const run = async (): Promise<void> => {
    while (true) {
      await WaitForSingleObject(event, WIN32.INFINITE);
      if (stopped) return;
      askForNotice();
      sink.emit();
    }
  };
  const running = run().catch(sink.fail);
  const stop = (): void => {
    stopped = true;
    SetEvent(event);
  };
  owned.use(atRuntimeEnd(() => {
    stop();
    kept.dispose();
  }));
  const kept = owned.move();
  return async () => {
    stop();
    await running;
    kept.dispose();
  };
}

/** Emits whenever a port may have come or gone. */
export async function watchDevices(sink: EventSink<void>): Promise<StopWatching> {
  await using owned = new AsyncDisposableStack();
  owned.defer(watchRegistry(sink));
  // A Worker can be terminated with the callback still registered, which would crash the process.
  if (!("WorkerGlobalScope" in globalThis)) {
    owned.use(cfgmgr32.hold());
    owned.use(await watchPlugAndPlay(cfgmgr32.symbols, sink));
  }
  const kept = owned.move();
  return () => kept.disposeAsync();
}
