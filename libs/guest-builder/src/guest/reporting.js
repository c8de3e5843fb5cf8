// SpiderMonkey prints an uncaught error with the bundle's lines, so it is printed with the user's first.

function report(reason) {
  if (reason instanceof Error && !Object.hasOwn(reason, 'payload')) {
    console.error(`Uncaught exception: ${reason}\n${reason.stack}`.trimEnd());
  }
}

let depth = 0;

export function exported(func) {
  return function (...args) {
    if (depth > 0) return func.apply(this, args);
    depth++;
    try {
      const result = func.apply(this, args);
      if (result instanceof Promise) result.catch(report);
      return result;
    } catch (reason) {
      report(reason);
      throw reason;
    } finally {
      depth--;
    }
  };
}

/** Classes stay themselves, as the engine tests its resources with `instanceof`. */
export function exportedInterface(holder, functions) {
  const wrapped = {};
  for (const [[name, member, method]] of functions) {
    const Class = holder[name];
    wrapped[name] = /^[A-Z]/.test(name) ? Class : exported(holder[name].bind(holder));
    if (method) Class.prototype[method] = exported(Class.prototype[method]);
    else if (member) Class[member] = exported(Class[member]);
  }
  return wrapped;
}
