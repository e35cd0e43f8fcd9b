"""Feeding VTK's writers."""

from vtkmodules.util.vtkAlgorithm import VTKPythonAlgorithmBase
from vtkmodules.vtkCommonDataModel import vtkDataObject
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline


class Unsteady(VTKPythonAlgorithmBase):
    """A source of `at(time)` for these times."""

    def __init__(self, times, at):
        super().__init__(nInputPorts=0, outputType=at(times[0]).GetClassName())
        self.times, self.at = times, at

    def RequestInformation(self, request, inputs, outputs):
        about = outputs.GetInformationObject(0)
        about.Set(Pipeline.TIME_STEPS(), self.times, len(self.times))
        about.Set(Pipeline.TIME_RANGE(), [self.times[0], self.times[-1]], 2)
        return 1

    def RequestData(self, request, inputs, outputs):
        time = outputs.GetInformationObject(0).Get(Pipeline.UPDATE_TIME_STEP()) or self.times[0]
        (result := vtkDataObject.GetData(outputs)).DeepCopy(self.at(time))
        result.GetInformation().Set(result.DATA_TIME_STEP(), time)
        return 1


def written(writer, path, source):
    writer.SetFileName(str(path))
    if isinstance(source, Unsteady):
        writer.SetInputConnection(source.GetOutputPort())
    else:
        writer.SetInputData(source)
    writer.Write()
    return path.name
