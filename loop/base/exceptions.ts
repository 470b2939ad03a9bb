/** What an exception handler is told. */
export interface ExceptionContext {
  /** What was going on. */
  message: string;
  /** What was thrown. */
  exception?: unknown;
  /** The handle of the callback that threw. */
  handle?: object;
  /** The task that failed. */
  task?: object;
  /** The protocol whose callback threw. */
  protocol?: object;
  /** That protocol's transport. */
  transport?: object;
  /** Anything else that the reporter knows. */
  [key: string]: unknown;
}

/** Prints a context to standard error. */
export function printException({ message, exception }: ExceptionContext): void {
  if (exception === undefined) console.error("%s", message);
  else console.error("%s:", message, exception);
}

/** Where this thread's exceptions go. Transports report here without needing the EventLoop. */
export const exceptions: { handler: (context: ExceptionContext) => unknown } = {
  handler: printException,
};

/** Calls the exception handler. It never throws, even if the handler does. */
export function reportException(context: ExceptionContext): void {
  const threw = (exception: unknown): void => {
    printException({ message: "The exception handler threw", exception });
    printException(context);
  };
  try {
    const result = exceptions.handler(context);
    if (result instanceof Promise) result.catch(threw);
  } catch (exception) {
    threw(exception);
  }
}
