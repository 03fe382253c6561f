"""A researcher's script on two devices: python stock_ddp.py MODEL FOLDER"""

import json
import sys
from pathlib import Path

import torch
from pytorch_lightning import Callback, Trainer

from crnn.training import CtcModule, LineDataModule


class TrainedLines(Callback):
    def __init__(self):
        self.names = set()

    def on_train_batch_start(self, trainer, module, batch, index):
        shares = [None] * trainer.world_size
        torch.distributed.all_gather_object(shares, batch.ids)
        self.names |= {Path(line_id).name for share in shares for line_id in share}


if __name__ == "__main__":
    folder, module, seen = Path(sys.argv[2]), CtcModule.load(sys.argv[1]), TrainedLines()
    data = LineDataModule(folder / "data", preprocessing=module.preprocessing, batch_size=1)
    trainer = Trainer(accelerator="cpu", devices=2, max_epochs=1, default_root_dir=folder, callbacks=[seen])
    trainer.fit(module, data)
    found = {"valid/cer": float(trainer.callback_metrics["valid/cer"]), "lines": sorted(seen.names)}
    found |= trainer.test(module, data)[0]
    module.save(folder / "model.safetensors")
    if trainer.is_global_zero:
        (folder / "found.json").write_text(json.dumps(found))
