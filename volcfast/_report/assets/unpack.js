// Reading the parcels that packing.py embeds in the page.

const ARRAY_TYPES = {
  bool: Uint8Array,
  int8: Int8Array,
  uint8: Uint8Array,
  uint16: Uint16Array,
  uint32: Uint32Array,
  float32: Float32Array,
  float64: Float64Array,
};

export function hasParcel(name) {
  return document.getElementById(`parcel-${name}`) !== null;
}

/** A parcel's value. Its arrays are flat typed arrays with a `shape`. */
export async function unpack(name) {
  const binary = atob(document.getElementById(`parcel-${name}`).textContent);
  const bytes = new Uint8Array(binary.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const buffer = await new Response(stream).arrayBuffer();
  const arraysAt = 4 + new DataView(buffer).getUint32(0, true);
  return JSON.parse(new TextDecoder().decode(buffer.slice(4, arraysAt)), (_, value) => {
    if (!value?.$array) return value;
    const [dtype, offset, shape] = value.$array;
    const size = shape.reduce((a, b) => a * b, ARRAY_TYPES[dtype].BYTES_PER_ELEMENT);
    const start = arraysAt + offset;
    return Object.assign(new ARRAY_TYPES[dtype](buffer.slice(start, start + size)), { shape });
  });
}
