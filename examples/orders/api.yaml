id: orders
version: 1.0.0
components:
  order:
    file: ./order.wasm
    # A guest can reach no host that is not listed here.
    allowHosts: ['127.0.0.1:9010']
routes:
  - method: Post
    path: /orders/{id}/payment
    binding:
      component: order
      script: |
        match instance(request.path.id).pay(request.body.card, request.body.cents) {
          ok(status) => {status: 200, body: status},
          err(reason) => {status: 402, body: {error: reason}}
        }

  - method: Delete
    path: /orders/{id}
    binding:
      component: order
      script: |
        match instance(request.path.id).cancel() {
          ok(status) => {status: 200, body: status},
          err(reason) => {status: 409, body: {error: reason}}
        }

  - method: Get
    path: /orders/{id}
    binding:
      component: order
      workerName: ${request.path.id}
      functionName: get
