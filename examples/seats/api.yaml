id: seats
version: 1.0.0
components:
  show:
    source: ./show.ts
    updates: on-deploy
    keepHistory: 90d
    maxWorkers: 10000
    env: { HOLD_SECONDS: '600' }
    # `keelson deploy` takes the value from its own environment.
    secrets: [WEBHOOK_SECRET]
routes:
  - method: get
    path: /shows/{show}/seats
    live: true
    binding:
      component: show
      script: instance(request.path.show).taken()

  - method: post
    path: /shows/{show}/holds
    binding:
      component: show
      script: |
        let answer = instance(request.path.show).hold(request.body.seats);
        {status: if answer.ok then 201 else 409, body: answer}

  # `isSigned` is a read, so a forged request stores nothing and creates no worker.
  - method: post
    path: /webhooks/payments
    binding:
      component: show
      script: |
        let show = instance(request.body.show);
        if !show.isSigned(request.raw.body, request.raw.headers.x-signature)
          then {status: 401, body: {error: "wrong signature"}}
        else if show.confirm(request.body.hold)
          then {status: 200, body: {sold: true}}
        else {status: 410, body: {error: "the hold has expired; refund the payment"}}
