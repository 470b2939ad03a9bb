export { listPorts } from "./list.ts";
export { reconnecting } from "../reconnect/reconnect.ts";
export { type PortEvent, watchPorts } from "./watch.ts";
