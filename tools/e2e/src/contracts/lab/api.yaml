id: lab
version: 1.0.0
contract: ./lab.ww
methods:
  lab.Mirror.page: { script: request.body }
  lab.Mirror.tree: { script: request.body, query: true }
  lab.Mirror.patch: { script: request.body }
  lab.Mirror.scalars: { script: request.body }
  lab.Mirror.tables: { script: request.body }
  lab.Mirror.number: { script: request.body }
  lab.Mirror.nothing: { script: request.body }
  lab.Mirror.small: { script: request.body }
  lab.Bank.book:
    component: bank
    workerName: ${request.body.account}
    functionName: book
    functionParams: ['${request.body}']
  lab.Bank.balance:
    { component: bank, workerName: '${request.body.account}', functionName: balance, query: true }
  lab.Bank.totals: { component: bank, workerName: '${request.body.account}', functionName: totals }
  lab.Bank.freeze: { component: bank, script: 'instance(request.body.account).freeze()' }
  lab.Bank.fail: { component: bank, workerName: '${request.body.account}', functionName: fail }
mcp: true
