import { report, timeCommands } from './measure.js';

const MAKE = `mkdir empty; python3 -c "
import os
for directory in range(2000):
    os.makedirs(f'large/{directory}')
    for file in range(50): open(f'large/{directory}/{file}', 'w').close()"; cp -r large copy`;

export async function workspace(host) {
  await host.must(MAKE, { user: 'op' });
  const commands = {
    ours: 'agentguard workspace add /home/op/large',
    setfacl: 'setfacl -R -m u:ai-sandbox:rwX,d:u:ai-sandbox:rwX /home/op/copy',
  };
  const before = { ours: 'agentguard workspace remove /home/op/large || :', setfacl: 'setfacl -Rb /home/op/copy' };
  const { ours, setfacl } = await timeCommands(host, commands, { rounds: 5, before });
  report('Grant 100,000 files', ours, 'ms', { peer: setfacl, peerName: '`setfacl -R`', atMost: 2 });

  const launchIn = async (name) => {
    await host.must(
      `agentguard workspace remove $(agentguard workspace list); agentguard workspace add /home/op/${name}`,
    );
    return (await timeCommands(host, { launch: `cd ~/${name}; sandbox-exec true` }, { rounds: 100, user: 'op' }))
      .launch;
  };
  const large = await launchIn('large');
  report('Launch in them', large, 'ms', { peer: await launchIn('empty'), peerName: 'an empty workspace', atMost: 1 });
}
