from densimeter.core.settings import Settings


class InstrumentsSettings(Settings):
    pass
