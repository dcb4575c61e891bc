from densimeter.core.settings import Settings


class UncertaintySettings(Settings):
    pass
