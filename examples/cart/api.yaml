id: shop
version: 1.0.0
components:
  cart: ./cart.wasm
routes:
  - method: Post
    path: /carts/{user}/items
    binding:
      component: cart
      workerName: cart-${request.path.user}
      functionName: shop:cart/api/add-item
      functionParams: ['${request.body}']
      response: '${ {status: 201, body: worker.response} }'

  - method: Get
    path: /carts/{user}/items
    binding:
      component: cart
      workerName: cart-${request.path.user}
      functionName: shop:cart/api/contents

  - method: Delete
    path: /carts/{user}/items/{product}
    binding:
      component: cart
      workerName: cart-${request.path.user}
      functionName: shop:cart/api/remove-item
      functionParams: ['${request.path.product}']
      response: '${ {status: 204} }'

  - method: Get
    path: /carts/{user}/names
    binding:
      component: cart
      script: |
        let cart = instance("cart-${request.path.user}");
        for item in cart.contents() { yield item.name; }

  - method: Get
    path: /carts/{user}/total
    binding:
      component: cart
      workerName: cart-${request.path.user}
      functionName: shop:cart/api/total
      response: '${ {body: {cents: worker.response}} }'

  - method: Post
    path: /carts/{user}/checkout
    binding:
      component: cart
      script: |
        let cart = instance("cart-${request.path.user}");
        let outcome = cart.checkout();
        let status = match outcome { ok(_) => 201, err(_) => 409 };
        {status: status, body: outcome}

  - method: Get
    path: /carts/{user}/orders
    binding:
      component: cart
      workerName: cart-${request.path.user}
      functionName: shop:cart/api/orders

contract: ./shop.ww
methods:
  shop.Cart.add:
    component: cart
    workerName: cart-${request.body.user}
    functionName: shop:cart/api/add-item
    functionParams: ['${request.body.item}']

  shop.Cart.remove:
    component: cart
    workerName: cart-${request.body.user}
    functionName: shop:cart/api/remove-item
    functionParams: ['${request.body.product_id}']

  shop.Cart.contents:
    query: true
    component: cart
    workerName: cart-${request.body.user}
    functionName: shop:cart/api/contents

  shop.Cart.checkout:
    component: cart
    workerName: cart-${request.body.user}
    functionName: shop:cart/api/checkout
