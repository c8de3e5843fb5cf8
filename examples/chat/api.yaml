id: chat
version: 1.0.0
components:
  room:
    source: ./room.ts
    updates: on-deploy
    # Anyone can open a room, so these three bound what is stored.
    keepHistory: 1d
    expireAfter: 30d
    maxWorkers: 10000
routes:
  - method: get
    path: /rooms/{room}
    binding:
      component: room
      script: |
        {headers: {Content-Type: "text/html; charset=utf-8"}, body: instance(request.path.room).page()}

  - method: get
    path: /rooms/{room}/messages
    binding:
      component: room
      script: instance(request.path.room).recent()

  - method: post
    path: /rooms/{room}/messages
    binding:
      component: room
      script: |
        match instance(request.path.room).say(request.body.name, request.body.text) {
          some(message) => {status: 201, body: message},
          none => {status: 422, body: {error: "the name or the text is empty or too long"}}
        }

  - method: get
    path: /rooms/{room}/events
    events:
      component: room
      workerName: ${request.path.room}
