// The reference of all operations, drawn by Swagger UI.

import { authorization } from "./key.js";

/** @typedef {Record<string, any>} Part A part of the OpenAPI document. */

/** @type {Part} */
export const specification = await (await fetch("/openapi.json")).json();

/**
 * The document as people should see it. An operation that takes a file opens with the picker, and not with a box of
 * text. What is there only for generated clients is left out.
 * @returns {Part}
 */
function forPeople() {
  const shown = structuredClone(specification);
  shown.components.schemas.FilePart = shown.components.schemas.File;
  for (const operation of Object.values(shown.paths).flatMap(Object.values)) {
    const types = operation.requestBody?.content;
    if (types?.["*/*"]) {
      delete types["*/*"];
      operation.requestBody.content = { "multipart/form-data": types["multipart/form-data"], ...types };
    }
    delete operation.responses["200"]?.content["application/octet-stream"];
  }
  return shown;
}

/** @type {(options: object) => Part} */
const SwaggerUIBundle = Reflect.get(window, "SwaggerUIBundle");

const swagger = SwaggerUIBundle({
  spec: forPeople(),
  dom_id: "#reference",
  docExpansion: "none",
  deepLinking: true,
  tryItOutEnabled: true,
  defaultModelsExpandDepth: 0,
  // It would otherwise send the document to an outside validator.
  validatorUrl: null,
  requestInterceptor: (/** @type {Part} */ request) => {
    Object.assign(request.headers, authorization());
    return request;
  },
});

/**
 * Opens an operation and goes to it.
 * @param {Part} operation
 */
export function open(operation) {
  const [tag] = operation.tags;
  swagger.layoutActions.show(["operations-tag", tag], true);
  swagger.layoutActions.show(["operations", tag, operation.operationId], true);
  const scrollOnceDrawn = () => {
    const block = document.querySelector(`.opblock[id$="-${operation.operationId}"]`);
    if (!block) return requestAnimationFrame(scrollOnceDrawn);
    block.scrollIntoView();
    block.querySelector("button")?.focus({ preventScroll: true });
  };
  requestAnimationFrame(scrollOnceDrawn);
}
