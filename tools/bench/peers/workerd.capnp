using Workerd = import "/workerd/workerd.capnp";

# The socket's address and the storage folder are given on the command line.
const config :Workerd.Config = (
  services = [
    (name = "counters", worker = (
      modules = [(name = "main", esModule = embed "durable-counter.js"),
                 (name = "work.js", esModule = embed "../guest/work.js")],
      compatibilityDate = "2026-01-01",
      durableObjectNamespaces = [(className = "Counter", uniqueKey = "counter", enableSql = true)],
      durableObjectStorage = (localDisk = "storage"),
      bindings = [(name = "COUNTERS", durableObjectNamespace = "Counter")],
    )),
    (name = "storage", disk = (writable = true)),
  ],
  sockets = [(name = "http", http = (), service = "counters")],
);
