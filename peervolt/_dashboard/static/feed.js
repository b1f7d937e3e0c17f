// The connection to the dashboard's server.

const RETRY_MS = 1000;
const QUIET_MS_MAX = 6000; // The server speaks at least every three seconds.

export function follow(onUpdate, onLoss) {
  const url = new URL("live", location.href);
  url.protocol = url.protocol.replace("http", "ws");
  url.search = location.search; // The feeder, and the unit.
  const socket = new WebSocket(url);
  let watchdog = setTimeout(giveUp, 3 * QUIET_MS_MAX);

  function giveUp() {
    clearTimeout(watchdog);
    socket.onmessage = socket.onclose = null;
    socket.close();
    onLoss();
    setTimeout(follow, RETRY_MS, onUpdate, onLoss);
  }

  socket.onclose = giveUp;
  socket.onmessage = (message) => {
    clearTimeout(watchdog);
    watchdog = setTimeout(giveUp, QUIET_MS_MAX);
    onUpdate(JSON.parse(message.data));
  };
}

// Resolves to the reason if the command was refused, and else to "".
export async function sendCommand(feeder, command) {
  try {
    const response = await fetch(`command?${new URLSearchParams({ feeder })}`, {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify({ format: 1, ...command }),
    });
    return response.ok ? "" : await response.text();
  } catch {
    return "The dashboard did not answer.";
  }
}
