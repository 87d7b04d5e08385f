import { render } from "preact";
import { App } from "./app.js";
import { forbidOtherHosts } from "./endpoint.js";

forbidOtherHosts();
render(<App />, document.body);
