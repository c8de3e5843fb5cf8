# One image for all five services: `docker run IMAGE serve SERVICE --nats URL`.
FROM node:24-slim AS build
WORKDIR /build
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts
COPY . .
RUN node tools/setup/build.js
RUN npm prune --omit=dev --ignore-scripts
# No service needs a second Node, nats-server, or what builds guests.
RUN cd node_modules && rm -rf node-linux-* .bin @eplightning componentize-qjs @andreiltd esbuild @esbuild typescript
RUN mkdir state

FROM node:24-slim
WORKDIR /app
COPY --from=build /build/package.json ./
COPY --from=build /build/node_modules node_modules
COPY --from=build /build/bin bin
COPY --from=build /build/dist dist
# A volume that is mounted here starts with this owner.
COPY --from=build --chown=1000:1000 /build/state /var/lib/keelson
RUN ln -s /app/bin/keelson.js /usr/local/bin/keelson
ENV NODE_ENV=production
USER 1000:1000
EXPOSE 9006 9007 9881 9882 9883
ENTRYPOINT ["keelson"]
CMD ["--help"]
