// A gRPC service whose messages are plain text, so that it needs no .proto file.
const method = (name, isStream) => ({
  path: `/world.Talk/${name}`,
  requestStream: isStream,
  responseStream: isStream,
  requestSerialize: Buffer.from,
  responseSerialize: Buffer.from,
  requestDeserialize: String,
  responseDeserialize: String,
});

export const TALK = { greet: method('Greet', false), refuse: method('Refuse', false), chat: method('Chat', true) };
