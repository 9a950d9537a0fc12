"use strict";

/** Several files as one tar archive. A PAX record carries each name, which may be long and not ASCII. */
function tarOf(files) {
  const encode = (text) => new TextEncoder().encode(text);
  const entry = (type, content, size) => {
    const header = new Uint8Array(512);
    header.set(encode("file"));
    header.set(encode(size.toString(8).padStart(11, "0")), 124);
    header.set(encode(" ".repeat(8) + type), 148);
    header.set(encode("ustar\u000000"), 257);
    header.set(encode(header.reduce((sum, byte) => sum + byte).toString(8).padStart(6, "0") + "\0"), 148);
    return [header, content, new Uint8Array(-size & 511)];
  };
  const named = (file) => {
    const field = ` path=${file.name}\n`;
    const size = encode(field).length;
    const record = encode(size + String(size + String(size).length).length + field); // it counts its own digits
    return [...entry("x", record, record.length), ...entry("0", file, file.size)];
  };
  return new Blob([...files.flatMap(named), new Uint8Array(1024)]);
}

/** POSTs JSON or a Blob, and gives the answer or throws its cause. Only XMLHttpRequest reports an upload's progress. */
function post(route, body, { revision, onProgress } = {}) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    const isFile = body instanceof Blob;
    request.open("POST", route);
    request.responseType = "json";
    request.setRequestHeader("Content-Type", isFile ? "application/octet-stream" : "application/json");
    if (revision) request.setRequestHeader("Study-Revision", revision);
    if (onProgress) request.upload.onprogress = onProgress;
    request.onerror = () => reject(new Error("The server did not answer. It is safe to try again."));
    request.onload = () =>
      request.status === 200
        ? resolve({ revision: request.getResponseHeader("Study-Revision"), ...request.response })
        : reject(Object.assign(new Error(request.response?.detail ?? `The server answered ${request.status}.`), { status: request.status }));
    request.send(isFile ? body : JSON.stringify(body));
  });
}
