id: wallets
version: 1.0.0
components:
  wallet: { source: ./wallet.ts, updates: on-deploy }
  balances: { source: ./balances.ts, updates: on-deploy, keepHistory: 1d }
routes:
  - method: get
    path: /wallets/{name}
    binding:
      component: wallet
      script: '{cents: instance(request.path.name).balance()}'

  - method: post
    path: /wallets/{name}/deposits
    binding:
      component: wallet
      script: '{cents: instance(request.path.name).deposit(request.body.cents)}'

  - method: post
    path: /transfers
    binding:
      component: wallet
      # Both calls take effect, or neither does. A status of 400 or more undoes them.
      atomic: true
      script: |
        let cents: u32 = request.body.cents;
        if instance(request.body.from).withdraw(cents) then {
          instance(request.body.to).deposit(cents);
          {status: 200, body: {moved: cents}}
        } else {status: 402, body: {error: "too little money"}}

  - method: get
    path: /balances
    live: true
    binding:
      component: balances
      script: instance("all").largest(100)

triggers:
  # Keelson keeps every worker's events in this stream.
  - name: balances
    stream: keelson-events
    subject: keelson.events.wallet.*
    binding:
      component: balances
      script: instance("all").record(request.body.data)
